// Finds the broken run that a backup can take up, checks its tapes, and has it salvaged. The backup then builds on it
// as an incremental would, whatever its own level. See catalog/broken-runs.ts for the states of such a run.
import { hash } from 'node:crypto';
import { required } from '../../../base/errors';
import { counted, formatSize } from '../../../base/units';
import { levelBaseOf, releaseRun, runsResumedBy, waitingRuns } from '../../../catalog/broken-runs';
import { firstCopyOf } from '../../../catalog/copies';
import { Restorability } from '../../../catalog/restorable';
import { isSalvaged, type Run } from '../../../catalog/runs';
import type { JobConfig } from '../../../config/config';
import { encodingOf, isSameEncoding } from '../../../volumes/codec/encoding';
import { partsOf } from '../../../volumes/reading/run-reader';
import type { DriveSession } from '../../../volumes/tape/drive-session';
import type { RunTapesOptions, RunTapes } from '../../../volumes/writing/run-tapes';
import type { JobContext } from '../../context';
import { fillerLength } from './ending';
import { salvage } from './salvage';
import { type Obstacle, SealCheck } from './sealed-parts';

// A drive writes this much in seconds, which is not worth weighing.
const NEGLIGIBLE_FILLER = 2 ** 30;

export interface ResumePlan {
  job: JobConfig;
  /** The backup that is starting, with the level, pool and base that it would have by itself. */
  run: Run;
  /** False to start afresh. */
  resume: boolean;
  session: DriveSession;
  abandon: AbortController;
  notice: (message: string) => void;
  /** Starts writing under a run's name. */
  openTapes: (run: Run, salvage: RunTapesOptions['salvage']) => RunTapes;
}

/** What a new run notes, in case it breaks off. */
export function resumeFacts(job: JobConfig, startedAt: number): Pick<Run, 'resumeUntil' | 'selection'> {
  // A resume runs every stream's command again, so with no sources it would have nothing to keep.
  if (job.resumeWithin === 0 || job.sources.length === 0) return {};
  // Only a run with the same streams clears away the pieces of one that was cut.
  const streams = job.streams.map(({ path }) => path);
  const { sources, exclude, excludeCaches, oneFileSystem, ignore } = job;
  return {
    resumeUntil: Math.min(startedAt + job.resumeWithin, Number.MAX_SAFE_INTEGER),
    selection: hash('sha256', JSON.stringify([sources, exclude, excludeCaches, oneFileSystem, ignore, ...streams])),
  };
}

function isTooOld({ job, run }: ResumePlan, broken: Run): boolean {
  const isProtected = broken.resumeUntil !== undefined && run.startedAt < broken.resumeUntil;
  return !isProtected || run.startedAt - broken.startedAt >= job.resumeWithin;
}

/** What stands in the way, as far as that can be told without loading a tape. */
function obstacleInCatalog({ catalog, config }: JobContext, plan: ResumePlan, broken: Run): string | undefined {
  const { job, run } = plan;
  if (!plan.resume) return 'this run was told to start afresh';
  if (isTooOld(plan, broken)) return 'it is too old';
  if (broken.selection !== run.selection) return "the job's sources, streams or excludes have changed";
  if (broken.pool !== run.pool) return `it is in pool ${broken.pool}`;
  if (levelBaseOf(catalog, broken) !== run.baseUuid) return 'this run has another base';
  const encoding = encodingOf(required(config.pools.get(run.pool), "a running backup's pool"));
  const isEncodedAlike = partsOf(catalog, broken).every(({ part }) => isSameEncoding(part.encoding, encoding));
  if (!isEncodedAlike) return "the pool's encryption or compression has changed";

  const salvaged = isSalvaged(broken) ? broken : runsResumedBy(catalog, broken)[0];
  const verdict = salvaged && new Restorability(catalog).asLink(salvaged);
  if (verdict && !verdict.canBeBase) return verdict.reason;
  if (isSalvaged(broken)) return undefined;

  const [damage] = catalog.damage.of(firstCopyOf(broken));
  if (damage) return damage.why;
  for (const [index, { part, tape }] of partsOf(catalog, broken).entries()) {
    if (part.number !== index + 1) return `its part ${index + 1} is gone`;
    if (tape.retired) return `tape ${tape.name} is retired`;
    if (tape.blockSize !== job.drive.blockSize) return `its tapes have ${formatSize(tape.blockSize)} records`;
  }
  return undefined;
}

/** Returns the run, salvaged, or why it cannot be resumed. */
async function takeUp(context: JobContext, plan: ResumePlan, broken: Run): Promise<Run | Obstacle> {
  const { run, session, abandon } = plan;
  const obstacle = obstacleInCatalog(context, plan, broken);
  if (obstacle !== undefined) return { obstacle };

  const check = new SealCheck(context, session, run);
  for (const earlier of runsResumedBy(context.catalog, broken).reverse()) {
    const parts = await check.partsOf(earlier);
    if ('obstacle' in parts) return parts;
  }
  const sealed = await check.partsOf(broken);
  if ('obstacle' in sealed) return sealed;
  if (isSalvaged(broken)) return broken;

  const cut = sealed.at(-1)?.part.cut;
  if (!cut) return { obstacle: 'it broke off before it had sealed any file' };
  const isWorthIt = !cut.member || fillerLength(cut) <= Math.max(cut.member.start, NEGLIGIBLE_FILLER);
  if (!isWorthIt) return { obstacle: 'it broke off in a file so large that starting afresh writes less' };
  const files = context.catalog.tapeFiles.all().filter(({ runId }) => runId === broken.id);
  const tapes = new Set(files.map(({ tapeId }) => tapeId));
  const runTapes = plan.openTapes({ ...broken, cutAt: cut.position }, { runId: broken.id, tapes });
  return salvage(context, { runTapes, sealed, cut, resumedBy: run.id, abandon });
}

/** Returns the run to build on, if one could be taken up. Broken runs that can no longer be resumed are released. */
export async function resumeBrokenRun(context: JobContext, plan: ResumePlan): Promise<Run | undefined> {
  const { catalog } = context;
  const { job, run, notice } = plan;
  const waiting = waitingRuns(catalog, job.name).reverse();
  const ofOtherLevels = waiting.filter(({ level }) => level !== run.level);
  for (const broken of ofOtherLevels) if (isTooOld(plan, broken)) releaseRun(catalog, broken);

  for (const broken of waiting.filter(({ level }) => level === run.level)) {
    const outcome = await takeUp(context, plan, broken);
    if (!('obstacle' in outcome)) return outcome;
    notice(`run ${broken.id} broke off, and is not resumed because ${outcome.obstacle}`);
    releaseRun(catalog, broken);
  }
  return undefined;
}

/** For the summary. */
export function describeResumed({ catalog }: JobContext, resumed: Run): string {
  const summaries = [resumed, ...runsResumedBy(catalog, resumed)].flatMap(({ summary }) => summary ?? []);
  const files = summaries.reduce((sum, summary) => sum + summary.files, 0);
  const bytes = summaries.reduce((sum, summary) => sum + summary.bytes, 0);
  return `it resumes run ${resumed.id}, and keeps the ${counted(files, 'file')} (${formatSize(bytes)}) already on tape`;
}
