import { openSync, writeFileSync } from 'node:fs';
import { TargetTree } from '../../archive/extract/target-tree';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { describeTree } from '../support/tree';
import { mustRun, runScript } from '../tar/shell';
import { craftArchive } from './crafted';

const file = (name) => ({ name, content: 'from the archive\n' });
const symlink = (name, linkName) => ({ name, type: 'symlink', linkName });
const hardlink = (name, linkName) => ({ name, type: 'hardlink', linkName });
const directory = (name, ...entries) => ({
  name,
  type: 'directory',
  mode: 0o777,
  dumpdir: `${[...entries, ''].join('\0')}\0`,
});

/** Each is a series of archives, given the absolute name of a folder beside the target. */
const ARCHIVES = {
  'names with ..': () => [[file('../outside/new'), file('a/../../outside/kept'), directory('../outside/')]],
  'absolute names': (outside) => [[file(`${outside}/kept`), directory(`${outside}/`)]],
  'a file through a symlink': (outside) => [
    [symlink('a', outside), file('a/kept'), symlink('b', '../outside'), file('b/new')],
  ],
  'a chain of symlinks': () => [[symlink('a', '.'), symlink('a/b', '..'), symlink('c', 'b'), file('c/outside/new')]],
  'a file over a symlink': (outside) => [[symlink('a', `${outside}/kept`), file('a')]],
  'a directory over a symlink': (outside) => [[symlink('a', outside), directory('a/'), directory('a/sub/')]],
  'a symlink over a directory': (outside) => [[directory('a/'), symlink('a', outside), file('a/new')]],
  'a symlink below a later symlink': (outside) => [
    [directory('d/'), symlink('a', 'd'), symlink('a/kept', '/x'), symlink('a', outside)],
  ],
  'hard links': (outside) => [
    [hardlink('a', `${outside}/kept`), hardlink('b', '../outside/kept'), file('a'), file('b')],
  ],
  'a hard link through a symlink': (outside) => [
    [symlink('a', outside), hardlink('b', 'a/kept'), hardlink('c', 'a'), file('c/new')],
  ],
  renames: (outside) => [
    [
      directory('./', 'R../outside/sub', 'Tx'),
      directory('./', `R${outside}/sub`, 'Tx'),
      directory('./', 'X../outside'),
    ],
  ],
  "listings behind an earlier archive's symlink": (outside) => [
    [symlink('a', outside), directory('d/')],
    [directory('./', 'Na', 'Dd', 'Ra/sub', 'Tx'), directory('./', 'Na', 'Dd', 'Rd', 'Ta/new/d')],
    [{ ...directory('a/sub/'), mode: 0o755 }],
  ],
};

describeWith('root', 'getfattr')('nothing outside the target changes', () => {
  describe.each(['-G', '--overwrite -h --keep-directory-symlink'])('with %s', (options) => {
    test.each(Object.keys(ARCHIVES))('%s', (name) => {
      const folder = scratch();
      mustRun(
        folder,
        'mkdir -p target outside/sub; echo mine | tee outside/kept >outside/sub/kept; touch -d @1000000000 outside/sub',
      );
      const state = () => [describeTree(`${folder}/outside`), mustRun(folder, 'stat -c %h outside/kept; ls')];
      const before = state();
      for (const members of ARCHIVES[name](`${folder}/outside`)) {
        const archive = `${scratch()}/archive`;
        writeFileSync(archive, craftArchive(members));
        const { status, stderr } = runScript(folder, `tar -xf ${archive} -C target ${options}`);
        expect([0, 2]).toContain(status);
        expect(stderr).toMatch(/^(?:tar: .*\n)*$/);
      }
      expect(state()).toEqual(before);
    });
  });
});

test('by default a target tree passes through neither .. nor any symlink', () => {
  const folder = scratch();
  mustRun(folder, 'mkdir real; ln -s real link');
  const tree = new TargetTree(openSync(folder, 'r'));
  for (const path of ['..', '../x', 'real/../../x', 'link/x']) {
    expect(() => tree.placeOf(path, 'create')).toThrow(expect.objectContaining({ code: 'unsafe-path' }));
  }
  expect(tree.placeOf('/made/x', 'create').name).toBe('x');
  expect(mustRun(folder, 'ls')).toBe('link\nmade\nreal\n');
});
