// The daemon starts backups and watches them. At each tick it asks schedule/ what is due, and starts a `reel backup`
// process for it (children.ts). Those send their own notifications; the daemon reports only crashes and overdue jobs
// (alarms.ts). It also has idle drives verify what is due (verify-watch.ts), and serves the web and serial consoles
// (services.ts). What it must remember is in record.ts.
import type { Logger } from 'pino';
import type { Config } from '../config/config';
import { parseConfig } from '../config/load';
import { readConfigText } from '../config/text';
import { counted } from '../base/units';
import { replaceFile } from '../base/durable-file';
import { errorMessage, ReelError } from '../base/errors';
import { ServiceManager } from './service-manager';
import { awaitLock, type Lock } from '../volumes/tape/locks';
import { crashNotices, overdueNotices } from './alarms';
import { Children, configCopyPath } from './children';
import { LoadCheck } from './load-check';
import { openLog } from '../operator/log';
import { failureNotice, type Notice } from '../operator/notify/notice';
import { Notifier } from '../operator/notify/notifier';
import { withTaskRegistry } from '../operator/task-registry';
import { daemonLockPath, type DaemonRecord, readRecord, writeRecord } from './record';
import { type BackupOrder, Scheduler } from './schedule/scheduler';
import { Services } from './services';
import { VerifyWatch } from './verify-watch';
import type { WebHost } from './web/api';
import { withCatalog } from './with-catalog';

// Timers stand still while the machine sleeps, and know nothing of the clock being set.
const LONGEST_SLEEP_MS = 30_000;
// `reel status` tests the lock by taking it for an instant.
const LOCK_PATIENCE_MS = 1000;

async function lockStateFolder(stateDir: string): Promise<Lock> {
  const deadline = AbortSignal.timeout(LOCK_PATIENCE_MS);
  return awaitLock(daemonLockPath(stateDir), deadline).catch((error: unknown) => {
    if (!deadline.aborted) throw error;
    const other = `another daemon (process ${readRecord(stateDir).pid ?? 'unknown'}) is already running`;
    throw new ReelError('daemon-running', `${other} on ${stateDir}. Stop it first, or send it SIGHUP to reload.`);
  });
}

export class Daemon implements WebHost {
  private readonly log: Logger;
  private readonly record: DaemonRecord;
  private readonly scheduler: Scheduler;
  private readonly children: Children;
  private readonly services: Services;
  private readonly manager = new ServiceManager(process.env);
  private readonly notifier: Notifier;
  private readonly loadCheck: LoadCheck;
  private readonly verifyWatch: VerifyWatch;
  private timer: NodeJS.Timeout | undefined;
  private watchdog: NodeJS.Timeout | undefined;
  private isStopping = false;

  private constructor(
    public config: Config,
    private readonly lock: Lock,
  ) {
    this.log = openLog(config.stateDir, 'both');
    this.record = { pid: process.pid, jobs: readRecord(config.stateDir).jobs };
    this.scheduler = new Scheduler(this.record.jobs);
    this.children = new Children(this.log, (job, crash) => this.onChildEnd(job, crash));
    this.services = new Services(this, this.log);
    this.notifier = new Notifier(config, this.log);
    this.loadCheck = new LoadCheck(Date.now(), this.log, (notice) => this.raise(notice));
    this.verifyWatch = new VerifyWatch(this.log, (job) => this.children.has(job));
  }

  static async start(file: string): Promise<Daemon> {
    const text = readConfigText(file);
    const config = parseConfig(file, text);
    // A state folder or catalog that cannot be used is found now, and not at one in the morning.
    withCatalog(config, () => {});
    const daemon = new Daemon(config, await lockStateFolder(config.stateDir));
    await daemon.adopt(config, text).catch(async (error: unknown) => {
      await daemon.services.stop();
      throw error;
    });
    const { manager, log } = daemon;
    if (manager.watchdogMs) daemon.watchdog = setInterval(() => daemon.tell({ WATCHDOG: 1 }), manager.watchdogMs);
    daemon.tick();
    log.info({ config: file, jobs: config.jobs.size, web: daemon.record.webUrl }, 'daemon started');
    daemon.tell({ READY: 1, STATUS: `Watching ${counted(config.jobs.size, 'job')}` });
    return daemon;
  }

  private async adopt(config: Config, text: string): Promise<void> {
    await this.services.apply(config);
    replaceFile(configCopyPath(config.stateDir), text);
    // What fell due so far did so under the old schedules.
    this.scheduler.advance(Date.now());
    this.scheduler.setJobs(config.jobs, Date.now());
    this.config = config;
    this.notifier.config = config;
    this.record.webUrl = this.services.webUrl;
    this.save();
  }

  /** Keeps the configuration in force if the file is now bad. */
  async reload(): Promise<void> {
    const { file, stateDir } = this.config;
    this.tell({ RELOADING: 1, MONOTONIC_USEC: process.hrtime.bigint() / 1000n });
    try {
      const text = readConfigText(file);
      const config = parseConfig(file, text);
      if (config.stateDir !== stateDir) throw new ReelError('bad-config', 'a new state_dir needs a restart.');
      await this.adopt(config, text);
      this.log.info({ jobs: config.jobs.size }, 'configuration reloaded');
      this.tell({ READY: 1, STATUS: `Watching ${counted(config.jobs.size, 'job')}` });
    } catch (error) {
      this.log.error({ error: errorMessage(error) }, 'configuration refused; keeping the old one');
      this.tell({ READY: 1, STATUS: `Kept the old configuration: ${errorMessage(error)}` });
    }
    this.tick();
  }

  runNow(order: BackupOrder): void {
    const tasks = withTaskRegistry(this.config.stateDir, (registry) => registry.tasks());
    const isRunning = tasks.some(({ kind, job }) => kind === 'backup' && job === order.job);
    if (this.isStopping) throw new ReelError('busy', 'the daemon is stopping.');
    if (isRunning || this.children.has(order.job)) throw new ReelError('busy', `${order.job} is already running.`);
    this.scheduler.owe(order);
    this.tick();
  }

  /** A full disk or a busy catalog must not end the daemon. */
  private attempt(what: string, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.log.error({ error: errorMessage(error) }, `could not ${what}`);
    }
  }

  private tell(fields: Parameters<ServiceManager['tell']>[0]): void {
    this.attempt('reach systemd', () => this.manager.tell(fields));
  }

  private save(): void {
    this.attempt('save the schedule', () => writeRecord(this.config.stateDir, this.record));
  }

  private raise(notice: Notice): void {
    this.log.error({ job: notice.job, run: notice.run?.run }, notice.subject);
    this.notifier.send(notice);
  }

  private tick(): void {
    if (this.isStopping) return;
    const { config, scheduler, children } = this;
    const now = Date.now();
    const alarms: Notice[] = [];
    this.attempt('check on the jobs', () =>
      withCatalog(config, (catalog) => {
        alarms.push(...crashNotices(catalog));
        alarms.push(...overdueNotices(config, catalog, this.record.jobs, now));
      }),
    );
    const hasNews = scheduler.advance(now);
    const orders = scheduler.take((job) => children.has(job));
    // Saved first: a run that brings the machine down must not be started again at each boot.
    if (hasNews || orders.length + alarms.length > 0) this.save();
    for (const order of orders) this.attempt(`start ${order.job}`, () => children.start(config, order));
    for (const notice of alarms) this.raise(notice);
    this.loadCheck.advance(config, now);
    this.attempt('look for copies to verify', () => this.verifyWatch.advance(config));
    clearTimeout(this.timer);
    const untilNext = scheduler.nextTime() - Date.now();
    this.timer = setTimeout(() => this.tick(), Math.min(LONGEST_SLEEP_MS, untilNext));
  }

  private onChildEnd(job: string, crash: string | undefined): void {
    if (crash && !this.isStopping) {
      const notices: Notice[] = [];
      this.attempt('check on the jobs', () => notices.push(...withCatalog(this.config, crashNotices)));
      if (!notices.some((notice) => notice.job === job)) notices.push(failureNotice(job, `${crash}.`));
      for (const notice of notices) this.raise(notice);
    }
    this.tick();
  }

  /** For backups that cannot stop by themselves. */
  kill(): void {
    this.children.signal('SIGKILL');
    this.verifyWatch.kill();
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    clearTimeout(this.timer);
    this.tell({ STOPPING: 1 });
    this.log.info('daemon stopping');
    const stopped = this.children.list();
    const now = Date.now();
    await Promise.all([this.children.stop(), this.verifyWatch.stop()]);
    // Those that were still in the queue are made up at the next start.
    this.attempt('note the queue', () =>
      withCatalog(this.config, ({ runs }) => {
        for (const child of stopped) {
          const hadBegun = runs
            .all(child.job)
            .some(({ startedAt }) => child.startedAt <= startedAt && startedAt <= now);
          if (!hadBegun) this.scheduler.owe(child);
        }
      }),
    );
    this.save();
    await this.services.stop();
    await this.loadCheck.finish();
    await this.notifier.flush();
    clearInterval(this.watchdog);
    this.log.info('daemon stopped');
    this.lock.release();
  }
}
