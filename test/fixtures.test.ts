// Tapes, a catalog and snapshots written by earlier releases. They are never regenerated: add a new set instead.
// The runs of format 3 are plain, compressed, encrypted and both, and each has a stream. Its key guards nothing else.
// catalog-4 is only a catalog, which a scan and a verify made of the tapes of format 3.
import { hash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from './support/needs';
import { PROJECT, sh } from './support/programs';
import { scratch, writeFiles } from './support/scratch';
import { Site } from './support/site';
import { describeTree } from './support/tree';

const FIXTURES = join(PROJECT, 'test/fixtures');
const sets = readdirSync(FIXTURES).filter((name) => /^format-.*\.tar\.xz$/.test(name));

function unpack(name) {
  const site = new Site(scratch(), {
    drive: { capacity: '100KiB', block_size: '8KiB' },
    pool: { retention: 'forever' },
  });
  sh('tar -xf "$1" -C "$2"', [join(FIXTURES, name), site.root]);
  const expected = JSON.parse(readFileSync(join(site.root, 'expected.json'), 'utf8'));
  if (expected.host) site.configure({ extra: { host: expected.host } });
  if (expected.identity) site.configure({ pool: { identity: expected.identity } });
  return { site, ...expected };
}

describeWith(
  'root',
  'getfattr',
  'xz',
)('what earlier releases stored', () => {
  test('is at hand', () => {
    expect(sets).toEqual(expect.arrayContaining([1, 2, 3].map((format) => `format-${format}.tar.xz`)));
  });

  describe.each(sets)('%s', (name) => {
    const ways = ['its catalog', 'a scan', ...(name === 'format-3.tar.xz' ? ['catalog-4'] : [])];

    test.each(ways)('restores through %s, verifies, and takes a new run', (way) => {
      const { site, source, trees, dumps } = unpack(name);
      if (way === 'catalog-4') sh('tar -xf "$1" -C "$2"', [join(FIXTURES, `${way}.tar.xz`), site.root]);
      if (way === 'a scan') {
        rmSync(site.state, { recursive: true });
        site.json('scan', 'vault');
      }
      for (const [index, tree] of trees.entries()) {
        const target = site.newTarget();
        site.json('restore', 'home', '--run', index + 1, '--to', target, '--numeric-owner');
        expect(describeTree(join(target, source))).toEqual(tree);
        if (dumps) expect(hash('sha256', readFileSync(join(target, 'db/dump.sql')))).toBe(dumps[index]);
        site.json('verify', 'home', '--run', index + 1);
      }
      writeFiles(site.source, { today: 'today' });
      expect(site.backup()).toMatchObject({ level: 'incremental', base: trees.length, files: 1 });
    });

    test("reel-tar's SQLite snapshot still opens", () => {
      const { site } = unpack(name);
      const script = 'node "$1/dist/cli/reel-tar.js" -g snapshot.sqlite -cf archive source && tar -tf archive';
      expect(sh(script, [PROJECT], { cwd: site.root })).toBe('source/\n');
    });
  });
});
