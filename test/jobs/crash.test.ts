// Whatever stops a run, the earlier runs restore, and the next one succeeds unaided and misses no change.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { attemptBackup, backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { eventually, noise, programPath, sh } from '../support/programs';
import { scratchInMemory, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { REEL_RMT } from '../support/sshd';
import { contentsOf } from '../support/tree';

/** One good run, and changes that take the next over three tapes. `reset` goes back to that point. */
async function prepared(where = 'local') {
  const site = new Site(scratchInMemory(), { drive: { capacity: '200KiB', block_size: '64KiB', buffer: '1MiB' } });
  if (where === 'remote') {
    writeFileSync(join(site.root, 'rsh'), '#!/bin/sh\nshift\nexec sh -c "exec $*"\n', { mode: 0o755 });
    writeFiles(site.tapes, { '.library': JSON.stringify({ version: 1, capacity: 200 * 1024 }) });
    site.configure({
      drive: { device: `localhost:virtual:${site.tapes}`, rsh_command: './rsh', rmt_command: REEL_RMT },
    });
  }
  writeFiles(site.source, { stays: 'old', goes: 'old' });
  await backUp(site);
  const before = contentsOf(site.source);
  sh('rm goes', [], { cwd: site.source });
  writeFiles(site.source, { one: noise(150_000, 1), two: noise(150_000, 2) });
  const after = contentsOf(site.source);
  sh('mkdir saved; cp -a state tapes saved', [], { cwd: site.root });

  return {
    site,
    reset: () => sh('rm -r state tapes; cp -a saved/* .', [], { cwd: site.root }),
    async expectRecovery(when) {
      site.inject();
      const { status, files, base } = await attemptBackup(site, 'incremental', { resume: false });
      expect({ when, status, files, base }).toEqual({ when, status: 'ok', files: 2, base: 1 });
      expect([when, contentsOf(await restoreRun(site, 1)), contentsOf(await restoreRun(site))]).toEqual([
        when,
        before,
        after,
      ]);
    },
  };
}

const hasStruck = (site) => !readFileSync(join(site.tapes, '.faults'), 'utf8').includes('trigger');

test.each([
  ['SIGKILL', 'local', 'kill', 1],
  ['EIO', 'local', 'EIO', 5],
  // The fault strikes in the rmt server, so that a kill is a lost connection.
  ['a lost connection', 'remote', 'kill', 9],
  ['EIO', 'remote', 'EIO', 11],
])(
  '%s on a %s drive, at drive operations all through a three-tape run',
  async (_, where, effect, stride) => {
    const { site, reset, expectRecovery } = await prepared(where);
    let failures = 0;
    for (let skip = 0; ; skip += stride) {
      reset();
      site.inject({ trigger: { on: 'any', skip, effect } });
      const isKilled = where === 'local' && effect === 'kill';
      const failed = isKilled
        ? site.reel('backup', 'home').signal === 'SIGKILL'
        : (await attemptBackup(site)).status === 'failed';
      if (!hasStruck(site)) break;
      // A run may survive a fault in reading or locking; then it must be whole.
      if (failed) await expectRecovery(skip);
      else expect(contentsOf(await restoreRun(site, 2))).toBe(contentsOf(site.source));
      failures += Number(failed);
    }
    expect(failures * stride).toBeGreaterThan(20);
    expect(site.json('runs').at(-1).parts).toHaveLength(3);
  },
  900_000,
);

test.each([
  ['a write, having lost buffered records', { on: 'write', skip: 4, effect: 'EIO', loseRecords: 1 }],
  ['a filemark, having lost buffered records', { on: 'filemark', effect: 'EIO', loseRecords: 2 }],
  ['a write, with an error that tar takes for the end of the tape', { on: 'write', skip: 1, effect: 'EDQUOT' }],
])('a drive that fails at %s fails the run', async (_, trigger) => {
  const { site, expectRecovery } = await prepared();
  site.inject({ trigger });
  expect(site.attempt('backup', 'home')).toMatchObject({ exit: 2, status: 'failed', parts: [] });
  await expectRecovery();
});

test('a power cut that drops the unflushed buffer', async () => {
  const { site, expectRecovery } = await prepared();
  site.inject({ trigger: { on: 'filemark', effect: 'kill', loseRecords: 2 } });
  expect(site.reel('backup', 'home').signal).toBe('SIGKILL');
  await expectRecovery();
});

test.each(['write', 'filemark', 'close'])('a failure of the very last %s fails the run', async (on) => {
  const { site, reset, expectRecovery } = await prepared();
  site.inject({ trigger: { on, skip: 1000, effect: 'EIO' } });
  await backUp(site);
  const count = 1000 - JSON.parse(readFileSync(join(site.tapes, '.faults'), 'utf8')).trigger.skip;
  reset();
  site.inject({ trigger: { on, skip: count - 1, effect: 'EIO' } });
  expect((await attemptBackup(site)).status).toBe('failed');
  await expectRecovery();
});

describe('around the commit', () => {
  test('a kill while waiting to commit, with everything on tape, leaves a failed run', async () => {
    const { site, expectRecovery } = await prepared();
    const db = new Sqlite(join(site.state, 'catalog.db'));
    // The commit's last statement never ends.
    db.exec(`CREATE TRIGGER stuck AFTER UPDATE OF status ON runs WHEN new.status = 'ok' BEGIN
      SELECT count(*) FROM (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n); END`);
    const { child, done } = site.start('backup', 'home');
    try {
      await eventually(
        () =>
          existsSync(site.tapeFile(3, 3)) && JSON.parse(readFileSync(join(site.tapes, '.drive'), 'utf8')).file === 4,
      );
    } finally {
      child.kill('SIGKILL');
    }
    await done;
    db.exec('DROP TRIGGER stuck').close();
    expect(site.json('runs')[1]).toMatchObject({ status: 'failed', error: expect.stringContaining('interrupted') });
    await expectRecovery();
  });

  test('a kill straight after it leaves a good run', async () => {
    const { site } = await prepared();
    site.configure({ job: { after: 'kill -9 $PPID' } });
    expect(site.reel('backup', 'home').signal).toBe('SIGKILL');
    site.configure({ job: { after: 'true' } });
    expect(await backUp(site)).toMatchObject({ base: 2, files: 0 });
    expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
  });
});

describeWith('root', 'unshare')("when the catalog's disk is full", () => {
  test('the run fails with a plain message, and the next one succeeds', async () => {
    const { site, expectRecovery } = await prepared();
    const script = String.raw`
      mount -t tmpfs -o size=2m none state; cp -a saved/state/. state
      node "$1" -c reel.toml backup home >out 2>&1 && echo 0 >status || echo $? >status
      rm state/filler; cp -a state after`;
    site.configure({ job: { before: 'cat /dev/zero >state/filler 2>/dev/null; true' } });
    sh('unshare -m bash -euc "$2" sh "$1"; rm -r state; mv after state', [programPath('reel'), script], {
      cwd: site.root,
    });
    expect(readFileSync(join(site.root, 'status'), 'utf8')).toBe('2\n');
    expect(readFileSync(join(site.root, 'out'), 'utf8')).toMatch(
      /^reel: run 2 of home failed: the catalog .* its disk is full.*\n$/,
    );
    site.configure({ job: { before: 'true' } });
    await expectRecovery();
  });
});
