import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { startDaemon } from '../support/operator';

// What is measured is the daemon, so its backups are a program that kills itself at once. That is quick, and
// takes the daemon through its crash handling and a notification as well.
const PRELOAD = `
  const processes = require('node:child_process');
  const v8 = require('node:v8');
  const { spawn } = processes;
  processes.spawn = (program, args, options) =>
    args.includes('backup') ? spawn('sh', ['-c', 'kill -9 $$'], options) : spawn(program, args, options);
  v8.setFlagsFromString('--expose-gc');
  const collect = require('node:vm').runInNewContext('gc');
  process.on('SIGUSR2', () => {
    collect();
    // Native objects are freed a turn later. Compiled code, which levels off only after thousands of runs, is left out.
    setTimeout(() => {
      collect();
      const data = v8.getHeapSpaceStatistics().filter(({ space_name }) => !space_name.includes('code'));
      const bytes = data.reduce((sum, space) => sum + space.space_used_size, process.memoryUsage().external);
      require('node:fs').writeFileSync(process.env.REPORT, String(bytes));
    }, 100);
  });
`;

test('memory and descriptors stay flat over hundreds of runs, scrapes and reloads', async () => {
  const site = new Site(scratch(), { extra: { web: { listen: 0 }, notify: [{ command: 'true' }] } });
  writeFiles(site.root, { 'preload.js': PRELOAD, 'source/note': 'hello\n' });
  const report = join(site.root, 'report');
  const daemon = await startDaemon(site, { NODE_OPTIONS: `--require ${site.root}/preload.js`, REPORT: report });
  const { url, token } = site.json('web');
  const call = async (path, method = 'GET') => {
    const response = await fetch(new URL(path, url), { method, headers: { authorization: `Bearer ${token}` } });
    await response.arrayBuffer();
    return response.ok;
  };
  let runs = 0;
  const measureAfter = async (total: number) => {
    for (; runs < total; runs++) {
      while (!(await call('/api/jobs/home/run', 'POST'))) await sleep(5);
      expect(await call(runs % 2 ? '/metrics' : '/api/status')).toBe(true);
      if (runs % 10 === 0) daemon.child.kill('SIGHUP');
    }
    await daemon.logged('backup process ended', total);
    await daemon.logged('notification sent', total);
    writeFiles(site.root, { report: '' });
    daemon.child.kill('SIGUSR2');
    const bytes = Number(await eventually(() => readFileSync(report, 'utf8')));
    return { bytes, descriptors: readdirSync(`/proc/${daemon.child.pid}/fd`).length };
  };
  const early = await measureAfter(100);
  const late = await measureAfter(300);
  // A connection of this test, or of the daemon to its catalog, may be open at either moment.
  expect(late.descriptors - early.descriptors).toBeLessThan(8);
  expect(late.bytes - early.bytes).toBeLessThan(600_000);
  expect(readdirSync(join(site.state, 'locks')).length).toBeLessThan(10);
}, 400_000);
