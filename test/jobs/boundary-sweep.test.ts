import { rmSync, statSync } from 'node:fs';
import { backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { run, sh } from '../support/programs';
import { scratchInMemory } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';

const LABEL = 10240;

// A name of g's puts the type byte of a global header wherever it is cut.
const TREE = String.raw`
  g=$(printf 'g%.0s' {1..240}); mkdir -p $g/$g/$g; echo long >$g/$g/$g/$g
  ln -s target symlink; head -c 1300 /dev/urandom >plain; ln plain second-name; : >empty
  truncate -s 300000 sparse; for at in 20000 90000; do echo data | dd of=sparse bs=1 seek=$at conv=notrunc status=none; done`;

describeWith('tar', 'getfattr')('the end of the tape at every record', () => {
  test.each([512, 1536])(
    'with %d-byte records, reel and GNU tar restore every cut',
    async (size) => {
      const site = new Site(scratchInMemory(), { drive: { block_size: size, buffer: '64KiB' } });
      sh(TREE, [], { cwd: site.source });
      const tree = describeTree(site.source);
      await backUp(site);
      const { size: length } = statSync(site.tapeFile(1, 1));
      const members = sh('tar -tf "$1"', [site.tapeFile(1, 1)])
        .split('\n')
        .slice(1);

      const cuts = new Set();
      for (let room = size; room <= length + size; room += size) {
        for (const folder of [site.tapes, site.state]) rmSync(folder, { recursive: true });
        site.inject({ shortTapes: { 1: LABEL + room } });
        const { parts } = await backUp(site);
        cuts.add(statSync(site.tapeFile(1, 1)).size);
        expect({ room, tree: describeTree(await restoreRun(site)) }).toEqual({ room, tree });
        expect({ room, tree: describeTree(site.restoreWithTar(1)) }).toEqual({ room, tree });

        const volumes = parts.flatMap(({ label, file }) => ['-f', site.tapeFile(Number(label.slice(-4)), file)]);
        const { status, stdout } = run('tar', ['-tM', ...volumes], { input: '' });
        expect({ room, status, members: stdout.split('\n').slice(1) }).toEqual({ room, status: 0, members });
      }
      // Only the cuts inside the label, and before the sparse file's data, are avoided.
      expect(cuts.size).toBeGreaterThanOrEqual(length / size - 3);
    },
    600_000,
  );
});
