// A backup waits for its job's lock and its drive, enters a run in the catalog, and chooses the run to build on
// (base.ts). It checks the sources, streams the archive to tape (stream.ts), and writes the index after it. The run is
// committed only once the drive has confirmed the index, so a run that fails earlier leaves the last snapshot in force.
import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { explainCatalogError } from '../../catalog/catalog';
import { firstCopyOf } from '../../catalog/copies';
import { isCommitted, type Run, type RunSummary } from '../../catalog/runs';
import { poolFor, type RunOrder } from '../../config/job-pools';
import { Cancellation, errorCode, errorMessage, ignoring, isReelError, ReelError } from '../../base/errors';
import { acceptClock, type ClockDoubt, clockDoubt, dateEarlyRuns } from '../../volumes/clock';
import { requireZstd } from '../../volumes/codec/zstd';
import { reportDamage } from '../../volumes/damage-report';
import { factsOf } from '../../volumes/format/documents';
import { dropVanishedRuns } from '../../volumes/losing-tapes';
import { tapeStandings } from '../../volumes/retention';
import { lockPath, queueForLock } from '../../volumes/tape/locks';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { IndexWriter } from '../../volumes/writing/index-writer';
import { PartSeries } from '../../volumes/writing/parts';
import { type RunTapesOptions, RunTapes } from '../../volumes/writing/run-tapes';
import { commitRun } from '../commit-run';
import { type JobContext, loaderFor, type ReservedDrive, runEnvironment, withDrive } from '../context';
import { virtualFolders } from '../own-files';
import { describeMissed } from '../missed-files';
import { abandonable } from '../pipeline';
import { markRunning, reapInterruptedRuns } from '../run-marker';
import { type BaseChoice, baseOverResumed, checkBase, chooseBase } from './base';
import { ejectAfterRun } from './eject-after';
import { adviseOnExcludes } from './excludes';
import { expectedPool, explainPromotion } from './expected-pool';
import { Findings, metadataAdvice } from './findings';
import { FirstTapeWait } from './first-tape-wait';
import { type JobHooks, runJobHook } from './hooks';
import { limitOf } from './limit';
import { measureRun } from './measure';
import { lastChainOf, lastTreeOf, SourceWatch } from './source-watch';
import { checkSource } from './sources';
import { streamToTape } from './stream';
import { checkStreamPath } from './streams/stream-paths';
import { verifyAfterBackup } from './verification';
import { describeResumed, resumeBrokenRun, resumeFacts } from './resume/resume';

export interface BackupRequest extends RunOrder, JobHooks {
  /** Look at every file's size first, for an exact time left. */
  measure?: boolean;
  /** The clock is right, however long ago the last run was. */
  acceptClock?: boolean;
  /** Mounts and files that have gone since the last run are meant to be gone. */
  acceptMissing?: boolean;
  /** False starts afresh, even if a run of this level broke off. */
  resume?: boolean;
}

/** Returns the run as it ended, failed or not. Throws only if no run could be started. */
export async function backup(outer: JobContext, request: BackupRequest): Promise<Run> {
  const { context, abandon } = abandonable(outer);
  const { catalog, signal, monitor } = context;
  const { job } = request;
  const turn = await queueForLock(lockPath(catalog.stateDir, `job-${job.name}`), signal, () =>
    monitor.progress({ phase: 'queued' }),
  );
  try {
    const claim = { pool: expectedPool(catalog, job, request).name };
    let run = await withDrive({ ...context, claim }, job.drive, async (_, reserved) => {
      const uuid = randomUUID();
      const marker = markRunning(catalog, uuid);
      try {
        return await new Backup(context, request, reserved, abandon, uuid).perform();
      } finally {
        marker.release();
      }
    });
    if (job.verify) run = await verifyAfterBackup(outer, job, run);
    return job.eject ? await ejectAfterRun(outer, job, run) : run;
  } finally {
    turn.release();
  }
}

class Backup {
  private readonly context: JobContext;
  private readonly run: Run;
  private base: BaseChoice;
  /** The broken run that this one has taken up. */
  private resumed: Run | undefined;
  private readonly clockDoubt: ClockDoubt | undefined;
  private readonly findings: Findings;
  private readonly spared = new Set<number>();
  private readonly runTapes: RunTapes;
  private readonly session: DriveSession;
  private readonly wait: FirstTapeWait;

  constructor(
    context: JobContext,
    private readonly request: BackupRequest,
    reserved: ReservedDrive,
    private readonly abandon: AbortController,
    uuid: string,
  ) {
    const { catalog } = context;
    const { job } = request;
    const { session } = reserved;
    this.session = session;
    reapInterruptedRuns(catalog);
    const startedAt = Date.now();
    if (request.acceptClock) acceptClock(catalog, startedAt);
    const doubt = clockDoubt(catalog, startedAt);
    // In one transaction, so that no other job recycles the base in between.
    const { run, base } = catalog.transaction(() => {
      const base = chooseBase(catalog, job.name, request.level);
      const facts = { uuid, host: catalog.host, job: job.name, ...this.factsOver(base) };
      const streamCount = job.streams.length > 0 ? job.streams.length : undefined;
      const run = catalog.runs.add({
        ...facts,
        streamCount,
        status: 'running',
        startedAt,
        ...resumeFacts(job, startedAt),
      });
      catalog.copies.add({ ...firstCopyOf(run), pool: run.pool });
      return { run, base };
    });
    this.run = run;
    this.base = base;
    this.clockDoubt = doubt;
    this.context = { ...context, log: context.log.child({ job: job.name, run: run.id }) };
    this.findings = new Findings(this.context.log);
    if (doubt) this.findings.warn(doubt.warning);
    this.wait = new FirstTapeWait(this.context, reserved, run);
    this.runTapes = this.openTapes(run, {
      measure: () => measureRun(context, job, this.base.chain),
      explainPool: () => explainPromotion(job, request, run.level),
    });
  }

  private openTapes(run: Run, options: Pick<RunTapesOptions, 'measure' | 'salvage' | 'explainPool'>): RunTapes {
    const { context, request, session } = this;
    const { catalog, config, monitor } = context;
    const { job } = request;
    return new RunTapes({
      ...options,
      spared: this.spared,
      catalog,
      pools: config.pools,
      pool: poolFor(job, request, run.level),
      drive: job.drive,
      run,
      session,
      loader: loaderFor(context, session, this.run, (found, inventory) => this.wait.interlude(found, inventory)),
      warn: this.findings.warn,
      notice: this.findings.notice,
      onTape: (tape) => {
        this.context.log.info({ tape }, 'writing to tape');
        monitor.progress({ tape });
      },
    });
  }

  private factsOver({ chain }: BaseChoice): Pick<Run, 'level' | 'baseUuid' | 'pool'> {
    const { request } = this;
    const [base] = chain;
    const level = chain.some(isCommitted) ? request.level : 'full';
    return { level, baseUuid: base?.uuid, pool: poolFor(request.job, request, level).name };
  }

  private chooseBaseAgain(): void {
    const { catalog } = this.context;
    catalog.transaction(() => {
      const usual = chooseBase(catalog, this.run.job, this.request.level);
      this.base = this.resumed ? baseOverResumed(catalog, usual, this.resumed) : usual;
      const facts = this.factsOver(this.base);
      Object.assign(this.run, facts);
      catalog.runs.update(this.run.id, facts);
      catalog.copies.update(firstCopyOf(this.run), { pool: facts.pool });
    });
  }

  private async resume(): Promise<void> {
    const { context, request, run, session, abandon, findings } = this;
    this.resumed = await resumeBrokenRun(context, {
      job: request.job,
      run,
      resume: request.resume ?? true,
      session,
      abandon,
      notice: findings.notice,
      openTapes: (broken, salvage) => this.openTapes(broken, { salvage }),
    });
    // From here on this run keeps the one that it resumed.
    if (this.resumed) this.chooseBaseAgain();
  }

  /**
   * The labels that were read in search of a tape may have shown that the base is gone, so it is chosen again. If
   * that makes the run a full, it may need a tape of another pool.
   */
  private async loadFirstTape(): Promise<void> {
    const { request, run, runTapes, findings } = this;
    for (;;) {
      await runTapes.current();
      this.chooseBaseAgain();
      if (run.pool === runTapes.options.pool.name) break;
      runTapes.changePool(poolFor(request.job, request, run.level));
    }
    this.wait.isOver = true;
    this.context.monitor.started(run);
    if (this.resumed && run.baseUuid === this.resumed.uuid)
      findings.notice(describeResumed(this.context, this.resumed));
    if (this.base.explanation) findings.notice(this.base.explanation);
    const asked = poolFor(request.job, request).name;
    if (run.pool !== asked)
      findings.notice(`it had nothing to build on, so it is a full backup, in pool ${run.pool} and not ${asked}`);
  }

  async perform(): Promise<Run> {
    const { log, monitor, catalog } = this.context;
    log.info({ backupLevel: this.run.level }, 'backup started');
    monitor.started(this.run);
    monitor.progress({ phase: 'scanning' });
    let run: Run;
    try {
      await this.prepare();
      await this.resume();
      await this.loadFirstTape();
      run = await this.write();
    } catch (error) {
      run = await this.fail(explainCatalogError(error, catalog.stateDir));
    }
    // The "after" command may eject the tape, or unmount the disk that holds virtual ones.
    await this.session.endJob();
    run = await this.runAfterCommand(run);
    const { files, bytes } = run.summary ?? {};
    const severity = run.status === 'failed' ? 'error' : 'info';
    log[severity]({ status: run.status, files, bytes, error: run.error }, 'backup ended');
    return run;
  }

  private async prepare(): Promise<void> {
    const { config, catalog, signal } = this.context;
    const { job, acceptMissing } = this.request;
    if (this.runTapes.encoding?.compression) requireZstd();
    const failure = await runJobHook(this.context, this.request, 'before', runEnvironment(this.run), signal);
    signal.throwIfAborted();
    if (failure) throw new ReelError('hook-failed', `${failure}. Run it by hand to see why.`);
    // They must exist before the walk starts, to be recognised and left out. Opening the drive reports a failure.
    for (const folder of virtualFolders(config)) {
      ignoring(['EACCES', 'EROFS', 'ENOTDIR', 'EEXIST'], () => mkdirSync(folder, { recursive: true, mode: 0o700 }));
    }
    for (const source of job.sources) checkSource(config, job, source);
    for (const warning of job.streams.flatMap((stream) => checkStreamPath(job, stream) ?? []))
      this.findings.warn(warning);
    // The walk looks again, but no tape should be asked for, or recycled, for a run that is bound to fail.
    const watch = new SourceWatch(job, acceptMissing ? undefined : lastTreeOf(catalog, job.name));
    for (const folder of watch.unmounted) watch.checkUnmounted(folder);
    if (watch.unmounted.length > 0) this.spareLastRun();
    for (const advice of adviseOnExcludes(job)) this.findings.notice(advice);
  }

  /** The last run may have the only copy of what is not mounted, and this run keeps it only once it has finished. */
  private spareLastRun(): void {
    const { config, catalog } = this.context;
    const chain = new Set(lastChainOf(catalog, this.run.job));
    for (const { tape, runs, state } of tapeStandings(catalog, config.pools, Date.now())) {
      if (state === 'expired' && runs.some(({ id }) => chain.has(id))) this.spared.add(tape.id);
    }
  }

  private async write(): Promise<Run> {
    const { context, run, findings, runTapes, abandon, clockDoubt } = this;
    const { catalog } = context;
    const clockJumped = clockDoubt?.isJumpAhead ?? false;
    const baseChain = this.base.chain;
    const [base] = baseChain;
    const { job, measure = false, acceptMissing = false } = this.request;
    const baseNumber = base && (base.numberOnTape ?? base.id);
    const series = new PartSeries(runTapes, baseNumber);
    const plan = { job, run, baseChain, series, findings, abandon, measure, acceptMissing };
    const { counts, missed, directoryRecords, flow } = await streamToTape(context, plan);
    const advice = metadataAdvice(job, counts);
    if (advice) findings.notice(advice);
    checkBase(catalog, base);
    const lacks = describeMissed(catalog, run, missed);
    const summarise = (): RunSummary => {
      const { warnings, warningCount, notices } = findings;
      const streaming = {
        tapeBytes: flow.bytes,
        writingMs: Math.round(flow.writingMs),
        underruns: flow.underruns,
        limitedBy: limitOf(flow, job.drive, runTapes.density),
      };
      return { ...counts, ...streaming, warnings: [...warnings], warningCount, notices: [...notices] };
    };

    context.monitor.progress({ phase: 'indexing', files: counts.files });
    await new IndexWriter(runTapes, {
      run: factsOf(run),
      finishedAt: Date.now(),
      summary: summarise(),
      parts: series.parts,
      ...lacks,
      directoryRecords,
      damage: reportDamage(catalog),
      clockJumped,
    }).write();
    await this.session.unmount();

    // The drive has confirmed the last filemark: only now does the snapshot come into force.
    const facts = { finishedAt: Date.now(), summary: summarise(), ...lacks, directoryRecords };
    return catalog.transaction(() => {
      checkBase(catalog, base);
      runTapes.commit();
      const committed = commitRun(catalog, run, { facts, parts: series.parts, clockJumped });
      dropVanishedRuns(catalog);
      if (!clockDoubt || clockJumped) dateEarlyRuns(catalog, run);
      return committed;
    });
  }

  private async fail(cause: unknown): Promise<Run> {
    const { catalog, log } = this.context;
    if (!isReelError(cause)) log.error({ err: cause }, 'unexpected failure');
    await this.session.unmount().catch((error: unknown) => {
      log.warn({ error: errorMessage(error) }, 'the drive could not be closed after the failure');
    });
    const ended = { error: errorMessage(cause), knownFailed: true };
    try {
      if (errorCode(cause) === 'medium-error') this.runTapes.noteMediumError();
      const isCalledOff = cause instanceof Cancellation && cause.isFinal;
      catalog.runs.fail(this.run.id, ended, { mayResume: !isCalledOff });
    } catch (error) {
      // The run's marker stays behind, and the next command finishes this.
      log.error({ err: error }, 'the failure could not be recorded');
    }
    return { ...this.run, ...ended, status: 'failed', finishedAt: Date.now() };
  }

  /** Runs however the backup ended, because it undoes what "before" did. */
  private async runAfterCommand(run: Run): Promise<Run> {
    const { catalog } = this.context;
    const variables = { ...runEnvironment(run), REEL_STATUS: run.status };
    const message = await runJobHook(this.context, this.request, 'after', variables);
    if (!message) return run;
    this.findings.warn(message);
    if (!run.summary) return { ...run, error: `${run.error} Also, ${message}.` };
    const { warnings, warningCount } = this.findings;
    const amended = { status: 'warnings', summary: { ...run.summary, warnings, warningCount } } as const;
    catalog.runs.update(run.id, amended);
    return { ...run, ...amended };
  }
}
