import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { withTaskRegistry } from '../../operator/task-registry';
import { VirtualLibrary } from '../../device/virtual/library';
import { eventually, noise, programPath, start } from './programs';
import { scratch, writeFiles } from './scratch';
import { Site, type SiteSettings } from './site';

const started = [];

afterEach(async () => {
  for (const { child, done } of started.splice(0).reverse()) {
    child.kill();
    await done;
  }
});

/** Ends a program from `start` after the test, however that goes. */
export function owned(program) {
  started.push(program);
  return program;
}

/** A site with no changer, whose source fills `tapes` tapes. */
export function manualSite(tapes: number, settings: SiteSettings = {}): Site {
  const site = new Site(scratch(), { drive: { capacity: '400KiB', block_size: '32KiB', changer: 'none' } });
  site.configure(settings);
  writeFiles(site.source, { big: noise((tapes * 400 - 250) * 1024), note: 'hello\n' });
  return site;
}

/** The operator's hand. */
export const swap = (site: Site, slot: number) => new VirtualLibrary(site.tapes).load(slot);

export const statusOf = async (site: Site) => JSON.parse((await site.start('status', '--json').done).stdout);

/** Waits for a request that passes `check`. */
export const requestAt = (site: Site, check: (request) => unknown = () => true) =>
  eventually(() => existsSync(site.state) && withTaskRegistry(site.state, (board) => board.requests()).find(check));

export const holding = (label: string) => (request) => request.found.includes(label);

/** Starts `reel daemon` and waits until it is ready. `log()` gives its lines so far, its backups' among them. */
export async function startDaemon(site: Site, env = {}, own = owned) {
  const args = [programPath('reel'), '--config', site.config, 'daemon'];
  const daemon = own(start(process.execPath, args, { env: { ...process.env, ...env } }));
  const log = (message?: string) =>
    daemon.output.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ msg }) => !message || msg === message);
  const logged = (message: string, count = 1) =>
    eventually(() => {
      if (log(message).length >= count) return log(message)[count - 1];
      if (daemon.child.exitCode !== null) throw new Error(`the daemon ended: ${daemon.output.stderr}`);
    });
  await logged('daemon started');
  return { ...daemon, log, logged };
}

/** Makes the next daemon believe that it was last running some days ago. */
export function pretendAway(site: Site, days: number, jobs = ['home']): void {
  const since = Date.now() - days * 86_400_000;
  const marks = jobs.map((job) => [job, { knownSince: since, checkedUntil: since }]);
  writeFiles(site.state, { 'daemon.json': JSON.stringify({ version: 1, jobs: Object.fromEntries(marks) }) });
}

/** A daily time that is hours away, so that only making up starts it. */
export const farOff = (days = '*') => `0 ${(new Date().getHours() + 12) % 24} * * ${days}`;

/** A notification entry that appends to a file, and the notices that it has had. */
export function inbox(site: Site, on = ['success', 'warnings', 'failure', 'request', 'overdue']) {
  const path = join(site.root, 'inbox');
  writeFiles(site.root, { inbox: '' });
  const notices = () =>
    readFileSync(path, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return { entry: { on, command: 'cat >>inbox' }, notices };
}

/** A serial cable: reel opens `path`, and the test is the terminal at the other end. */
export async function plugSerial(path: string) {
  const far = `${path}.far`;
  const cable = owned(start('socat', [`pty,rawer,link=${path}`, `pty,rawer,link=${far}`]));
  await eventually(() => existsSync(path) && existsSync(far));
  const terminal = owned(start('socat', ['-', `${far},rawer`], { stdio: 'pipe' }));
  return {
    shows: (pattern: RegExp) => eventually(() => pattern.test(terminal.output.stdout)),
    screen: () => terminal.output.stdout,
    type: (text: string) => terminal.child.stdin.write(text),
    unplug: () => Promise.all([terminal, cable].map(({ child, done }) => child.kill() && done)),
  };
}
