import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../support/programs';
import { describeTree } from '../support/tree';
import { holding, manualSite, owned, requestAt, statusOf, swap } from '../support/operator';

test('a three-tape job with no terminal waits visibly, is served from elsewhere, and restores', async () => {
  const site = manualSite(3);
  const job = owned(site.start('backup', 'home', '--quiet'));
  await requestAt(site);
  const [request] = (await statusOf(site)).requests;
  expect(request).toMatchObject({ drive: 'vault', want: 'a blank tape', found: 'nightly-0001', job: 'home', run: 1 });
  expect(request.reason).toMatch(/this run has just filled it/);
  expect((await statusOf(site)).running).toMatchObject([{ kind: 'backup', run: 1, phase: 'waiting', level: 'full' }]);
  expect(site.reel('status').stdout).toMatch(/holds nightly-0001.*\n.*Load a blank tape[^]*reel answer 1 abort/);
  await swap(site, 2);
  await requestAt(site, holding('nightly-0002'));
  await swap(site, 3);
  expect(await job.done).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(await statusOf(site)).toMatchObject({ running: [], requests: [] });

  const target = site.newTarget();
  const restore = owned(site.start('restore', 'home', '--to', target));
  for (const slot of [1, 2, 3]) {
    await requestAt(site, ({ want, kind }) => kind === 'restore' && want.includes(`nightly-000${slot}`));
    await swap(site, slot);
  }
  expect((await restore.done).status).toBe(0);
  expect(describeTree(join(target, site.source))).toEqual(describeTree(site.source));
});

test('"ready" with the same tape in the drive overwrites nothing, and the request stays', async () => {
  const site = manualSite(2);
  const job = owned(site.start('backup', 'home'));
  const { id } = await requestAt(site);
  const before = readFileSync(site.tapeFile(1, 1));
  expect(site.reel('answer', id, 'ready').stdout).toMatch(/Request 1 stays: drive vault holds nightly-0001/);
  expect(await requestAt(site)).toMatchObject({ id, found: 'nightly-0001', revision: 2 });
  expect(readFileSync(site.tapeFile(1, 1)).equals(before)).toBe(true);

  expect(site.reel('answer', id, 'abort').status).toBe(0);
  expect(await job.done).toMatchObject({ status: 2, stderr: expect.stringMatching(/the operator gave up/) });
  expect(site.attempt('answer', id, 'ready')).toMatchObject({ code: 'no-such-request' });
});

test('a blank, a foreign and then the right tape: each time the request says what it wants and found', async () => {
  const site = manualSite(1);
  site.backup();
  mkdirSync(join(site.tapes, '3'));
  writeFileSync(site.tapeFile(3, 0), Buffer.alloc(32768, 'x'));
  await swap(site, 2);
  const job = owned(site.start('verify', 'home'));
  const first = await requestAt(site, holding('a blank tape'));
  expect(first).toMatchObject({
    want: expect.stringContaining('nightly-0001'),
    onAbort: expect.stringMatching(/goes on/),
  });
  await swap(site, 3);
  expect(await requestAt(site, holding('a foreign tape'))).toMatchObject({ id: first.id, want: first.want });
  await swap(site, 1);
  const { status, stderr } = await job.done;
  expect(status).toBe(0);
  expect(stderr).toMatch(/holds a blank tape[^]*Load nightly-0001[^]*holds a foreign tape[^]*Load nightly-0001/);
});

test('reminders repeat, and the time-out fails the run', async () => {
  const site = manualSite(2, { extra: { operator: { remind: '1 s', timeout: '5 s' } } });
  const job = owned(site.start('backup', 'home'));
  await eventually(() => job.output.stderr.match(/Load a blank tape/g)?.length > 1);
  expect(await job.done).toMatchObject({ status: 2, stderr: expect.stringMatching(/nobody loaded it in time/) });
  expect(site.json('runs')).toMatchObject([{ status: 'failed' }]);
});

test('a scan of an empty drive asks for a tape; a restore that is refused one goes on with the rest', async () => {
  const site = manualSite(2, { drive: { changer: undefined } });
  site.backup();
  site.configure({ drive: { changer: 'none' } });
  site.json('drive', 'vault', 'eject');
  const scan = owned(site.start('scan', 'vault'));
  expect(await requestAt(site)).toMatchObject({ kind: 'scan', job: null, found: 'no tape' });
  await swap(site, 2);
  expect((await scan.done).status).toBe(0);

  const target = site.newTarget();
  const restore = owned(site.start('restore', 'home', '--to', target));
  const { id } = await requestAt(site, ({ want }) => want.includes('nightly-0001'));
  expect(site.reel('answer', id, 'abort').stdout).toContain('gives up this tape and goes on with the rest');
  expect(await restore.done).toMatchObject({ status: 2, stderr: expect.stringMatching(/big was not read/) });
  expect(readFileSync(join(target, site.source, 'note'), 'utf8')).toBe('hello\n');
});
