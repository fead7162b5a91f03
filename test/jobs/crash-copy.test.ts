// Whatever stops a copy, the run still restores, and the next copy succeeds unaided and is complete by itself.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { injectFaults } from '../../device/virtual/faults';
import { backUp } from '../support/in-process';
import { sh } from '../support/programs';
import { contentsOf } from '../support/tree';
import { copyingSite, copyTo, restoreFrom } from './copy-support';
import { verifyRun } from './history-support';

// A sample of the drive's operations is struck. With EVERY_OPERATION=1 in the environment, each of them is.
const strideOf = (sample: number) => (process.env.EVERY_OPERATION ? 1 : sample);

test.each([
  ['SIGKILL', 'the drive that writes', 'shelf', 'shelf', 'kill', strideOf(13)],
  ['EIO', 'the drive that writes', 'shelf', 'shelf', 'EIO', strideOf(7)],
  ['EIO', 'the drive that reads', 'shelf', 'tapes', 'EIO', strideOf(11)],
  ['SIGKILL', 'the only drive', 'vault', 'tapes', 'kill', strideOf(37)],
  ['EIO', 'the only drive', 'vault', 'tapes', 'EIO', strideOf(17)],
])(
  '%s in %s, all through a copy',
  async (_, __, drive, library, effect, stride) => {
    const site = copyingSite({
      drive: { block_size: '32KiB' },
      shelf: { block_size: '64KiB' },
      extra: { spool_size: '300KiB' },
    });
    await backUp(site, 'full');
    const folder = join(site.root, library);
    sh('mkdir saved; cp -a state tapes shelf saved', [], { cwd: site.root });

    let failures = 0;
    for (let skip = 0; ; skip += stride) {
      sh('rm -r state tapes shelf; cp -a saved/* .', [], { cwd: site.root });
      injectFaults(folder, { trigger: { on: 'any', skip, effect } });
      const hasFailed =
        effect === 'kill'
          ? site.reel('copy', 'home', '--pool', 'offsite', '--drive', drive).signal === 'SIGKILL'
          : (await copyTo(site, { drive })).status === 'failed';
      if (readFileSync(join(folder, '.faults'), 'utf8').includes('trigger')) break;
      injectFaults(folder, undefined);
      failures += Number(hasFailed);

      // A read error marks the first copy as damaged, which a verify disproves.
      if (hasFailed && effect === 'EIO' && library === 'tapes') await verifyRun(site);
      const { error } = await copyTo(site, { drive });
      expect({ skip, error }).toEqual({ skip, error: null });
      for (const pool of ['nightly', 'offsite']) {
        const { tree, tapes } = await restoreFrom(site, pool);
        expect({ skip, pool, isSame: contentsOf(tree) === contentsOf(site.source) }).toEqual({
          skip,
          pool,
          isSame: true,
        });
        expect(tapes.some((name) => name.startsWith(pool))).toBe(true);
      }
    }
    expect(failures).toBeGreaterThan(0);
  },
  900_000,
);
