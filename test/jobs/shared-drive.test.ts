import { join } from 'node:path';
import { VirtualLibrary } from '../../device/virtual/library';
import { connect, script, viaShell } from '../rmt/support';
import { backUp, withContext } from '../support/in-process';
import { withDrive } from '../../jobs/context';
import { eventually } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { REEL_RMT } from '../support/sshd';
import { owned, statusOf } from '../support/operator';

const local = (tapes) => ({ device: `virtual:${tapes}` });
const remote = (tapes) => ({
  device: `127.0.0.1:virtual:${tapes}`,
  rsh_command: script('exec sh -c "${@: -1}"'),
  rmt_command: REEL_RMT,
});

function newHost(host: string, drive: object): Site {
  const site = new Site(scratch(), { drive, extra: { host } });
  writeFiles(site.source, { note: host });
  return site;
}

const queuedAt = (site) => eventually(async () => (await statusOf(site)).queue.find(({ waitingFor }) => waitingFor));

/** As a job has the drive while it changes tapes: its own, but closed. */
const betweenOpens = (site, work) =>
  withContext(site, (context, { drive }) =>
    withDrive(context, drive, async (session) => {
      await session.status();
      return work(session);
    }),
  );

test("every kind of job queues behind another machine's, can be cancelled, and runs in its turn", async () => {
  const tapes = join(scratch(), 'tapes');
  const [first, second] = [newHost('first', remote(tapes)), newHost('second', remote(tapes))];
  await backUp(second);
  const backup = await betweenOpens(first, async () => {
    for (const words of [
      ['restore', 'home', '--to', second.newTarget()],
      ['verify', 'home'],
      ['scan', 'vault'],
    ]) {
      const job = owned(second.start(...words));
      expect(await queuedAt(second)).toMatchObject({
        kind: words[0],
        waitingFor: expect.stringMatching(/another machine/),
      });
      job.child.kill();
      expect(await job.done).toMatchObject({ status: 2, stderr: expect.stringContaining('was stopped') });
    }
    const cancelled = owned(second.start('backup', 'home'));
    await queuedAt(second);
    await second.start('cancel', 'home').done;
    expect((await cancelled.done).status).toBe(2);
    const job = owned(second.start('backup', 'home'));
    await queuedAt(second);
    return job;
  });
  expect((await backup.done).status).toBe(0);
  expect(second.json('runs').map(({ status, restorable }) => [status, restorable])).toEqual(
    Array(2).fill(['ok', true]),
  );
});

test('nobody else gets the drive or the robot between opens, except while the job waits for the operator', async () => {
  const tapes = join(scratch(), 'tapes');
  const [first, second] = [newHost('first', local(tapes)), newHost('second', local(tapes))];
  const device = `virtual:${tapes}`;
  const stranger = connect(device, { ...viaShell(), changer: { device, driveIndex: 0 } });
  const backup = await betweenOpens(first, async (session) => {
    await expect(stranger.open('read')).rejects.toMatchObject({ code: 'drive-busy' });
    await expect(stranger.changer.load(2)).rejects.toThrow(/busy/);
    expect((await second.start('drive', 'vault', 'load', 2).done).stderr).toMatch(/being used by a job/);
    session.letGo();
    expect((await second.start('drive', 'vault', 'load', 2).done).status).toBe(0);
    const job = owned(second.start('backup', 'home'));
    await queuedAt(second);
    return job;
  });
  expect((await backup.done).status).toBe(0);
});

test('a job queues for a remote drive that another program has open', async () => {
  const tapes = join(scratch(), 'tapes');
  const site = newHost('first', remote(tapes));
  const drive = await new VirtualLibrary(tapes).open('read');
  const job = owned(site.start('backup', 'home'));
  expect((await queuedAt(site)).waitingFor).toMatch(/another program or machine has open/);
  await drive.close();
  expect((await job.done).status).toBe(0);
});
