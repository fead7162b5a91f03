import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, programPath, PROJECT } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { describeTree } from '../support/tree';
import { manualSite, owned, requestAt, swap } from '../support/operator';

function siteWithScript(tapes: number, script: string) {
  const site = manualSite(tapes, { drive: { info_script: './next-tape' } });
  const reel = `#!/bin/sh\nexec "${process.execPath}" "${programPath('reel')}" "$@"\n`;
  writeFiles(site.root, { 'next-tape': `#!/bin/sh\ncd "${site.root}"; PATH=$PWD:$PATH\n${script}\n`, reel });
  for (const name of ['next-tape', 'reel']) chmodSync(join(site.root, name), 0o755);
  return site;
}

test("it changes tapes for backup and restore, under tar's contract, with the device closed", () => {
  const site = siteWithScript(
    3,
    `echo $TAR_VOLUME $TAR_SUBCOMMAND $TAR_BLOCKING_FACTOR $TAR_ARCHIVE $REEL_JOB $REEL_RUN $REEL_LABEL >>calls
    reel drive "$REEL_DRIVE" load "$TAR_VOLUME"`,
  );
  expect(site.backup().parts).toHaveLength(3);
  expect(describeTree(site.restore())).toEqual(describeTree(site.source));
  const facts = `64 virtual:${site.tapes} home 1`;
  expect(readFileSync(join(site.root, 'calls'), 'utf8').trim().split('\n')).toEqual([
    ...[2, 3].map((volume) => `${volume} -c ${facts}`),
    ...[1, 2, 3].map((volume) => `${volume} -x ${facts} nightly-000${volume}`),
  ]);
});

test('it names another device on TAR_FD', () => {
  const site = siteWithScript(2, 'echo "virtual:$PWD/shelf" >&"$TAR_FD"');
  expect(site.backup().parts).toHaveLength(2);
  expect(existsSync(join(site.root, 'shelf/1/000001'))).toBe(true);
});

test('a non-zero exit fails the run', () => {
  expect(siteWithScript(2, 'exit 3').attempt('backup', 'home')).toMatchObject({
    exit: 2,
    error: expect.stringContaining('ended with status 3'),
  });
});

test('a job is cancelled while its script waits', async () => {
  const site = siteWithScript(2, 'touch waiting; exec sleep 170 >/dev/null 2>&1');
  const job = owned(site.start('backup', 'home'));
  await eventually(() => existsSync(join(site.root, 'waiting')));
  site.json('cancel', 'home');
  expect((await job.done).stderr).toContain('stopped by "reel cancel"');
});

test('the example ejects the tape, and leaves it to the operator when no other comes', async () => {
  const site = siteWithScript(2, `STACKER_SECONDS=1 exec ${PROJECT}/systemd/next-tape`);
  const job = owned(site.start('backup', 'home'));
  expect(await requestAt(site)).toMatchObject({ found: 'no tape' });
  await swap(site, 2);
  expect(await job.done).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('Run 1 of home needs a blank tape'),
  });
});
