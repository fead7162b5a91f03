// Whatever stops a run in an encrypted and compressed pool, the earlier run restores, and the next one succeeds with no
// key, takes up what was sealed, and comes back by reel and by the stock tools.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attemptBackup, backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise, sh } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { REEL_RMT } from '../support/sshd';
import { contentsOf } from '../support/tree';
import { encodedSite, restoreWithStockTools } from './encoding-support';
import { settle } from './history-support';
import { hasStruck } from './resume-support';

// A sample of the drive's operations is struck. With EVERY_OPERATION=1 in the environment, each of them is.
const strideOf = (sample: number) => (process.env.EVERY_OPERATION ? 1 : sample);

describeWith(
  'age',
  'zstd',
  'tar',
)('at drive operations all through a three-tape run', () => {
  test.each([
    ['kill', 'local', 'age and zstd', strideOf(17)],
    ['EIO', 'local', 'age', strideOf(13)],
    ['EIO', 'remote', 'age and zstd', strideOf(24)],
  ])(
    '%s on a %s drive, with %s',
    async (effect, where, encoding, stride) => {
      const { site, key } = encodedSite(encoding, { drive: { capacity: '200KiB', block_size: '32KiB' } });
      if (where === 'remote') {
        writeFileSync(join(site.root, 'rsh'), '#!/bin/sh\nshift\nexec sh -c "exec $*"\n', { mode: 0o755 });
        writeFiles(site.tapes, { '.library': JSON.stringify({ version: 1, capacity: 200 * 1024 }) });
        site.configure({
          drive: { device: `localhost:virtual:${site.tapes}`, rsh_command: './rsh', rmt_command: REEL_RMT },
        });
      }
      writeFiles(site.source, { stays: 'old', goes: 'old' });
      settle();
      await backUp(site);
      const before = contentsOf(site.source);
      sh('rm goes', [], { cwd: site.source });
      for (const name of 'abcde') writeFiles(site.source, { [name]: noise(110_000, name) });
      const after = contentsOf(site.source);
      sh('mkdir saved; cp -a state tapes saved', [], { cwd: site.root });

      const resumed = new Set();
      for (let skip = 0; ; skip += stride) {
        sh('rm -r state tapes; cp -a saved/* .', [], { cwd: site.root });
        site.configure({ pool: { identity: undefined } });
        site.inject({ trigger: { on: 'any', skip, effect } });
        const failed =
          effect === 'kill'
            ? site.reel('backup', 'home').signal === 'SIGKILL'
            : (await attemptBackup(site)).status === 'failed';
        if (!hasStruck(site)) break;
        site.inject();
        let chain = [1, 2];
        if (failed) {
          const report = await attemptBackup(site);
          expect({ skip, error: report.error, base: report.base }).toEqual({ skip, error: null, base: 1 });
          resumed.add(report.resumed);
          chain = report.resumed ? [1, 2, 3] : [1, 3];
        }
        site.configure({ pool: { identity: key.file } });
        const trees = [await restoreRun(site, 1), await restoreRun(site), restoreWithStockTools(site, key, chain)];
        expect([skip, ...trees.map((tree) => contentsOf(tree))]).toEqual([skip, before, after, after]);
      }
      expect([...resumed]).toContain(2);
    },
    1_800_000,
  );
});
