// Whatever stops a resumed run, the next one takes up what was sealed, and gives the tree by reel and by GNU tar.
import { sh } from '../support/programs';
import { attempt, breakOff, expectSourceBack, hasStruck, siteWithFiles } from './resume-support';

test.each([
  ['kill', 1],
  // With EVERY_OPERATION=1 in the environment, this strikes each operation too.
  ['EIO', process.env.EVERY_OPERATION ? 1 : 5],
])(
  '%s at drive operations all through a resumed run',
  async (effect, stride) => {
    const site = siteWithFiles();
    await breakOff(site);
    sh('rm a/1 c/6; echo new >new', [], { cwd: site.source });
    sh('mkdir saved; cp -a state tapes saved', [], { cwd: site.root });
    const resumed = new Set();
    for (let skip = 0; ; skip += stride) {
      sh('rm -r state tapes; cp -a saved/* .', [], { cwd: site.root });
      site.inject({ trigger: { on: 'any', skip, effect } });
      const failed =
        effect === 'kill'
          ? site.reel('backup', 'home').signal === 'SIGKILL'
          : (await attempt(site)).status === 'failed';
      if (!hasStruck(site)) break;
      site.inject();
      if (failed) {
        const report = await attempt(site);
        expect({ skip, error: report.error, base: report.base }).toEqual({ skip, error: null, base: null });
        resumed.add(report.resumed);
      }
      await expectSourceBack(site, failed ? 3 : 2, `at ${skip}`);
    }
    expect([...resumed]).toEqual(expect.arrayContaining([1, 2]));
  },
  900_000,
);
