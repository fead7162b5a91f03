import type { Catalog } from '../catalog/catalog';
import { Restorability } from '../catalog/restorable';
import type { Run, RunSummary } from '../catalog/runs';
import { levelBaseOf, runsResumedBy } from '../catalog/broken-runs';
import { type CopySummary, summariseCopies } from './copy-summary';

/** A run as `--json`, notifications and the web console show it. Scripts depend on these fields. */
export interface RunReport extends RunSummary {
  run: number;
  /** Its number in the labels on tape, which differs only if a scan found that number taken. */
  numberOnTape: number;
  host: string;
  job: string;
  restorable: boolean;
  unrestorableReason: string | null;
  /** What is known to be wrong with a run that is restorable all the same, such as a damaged index. */
  damage: string | null;
  status: Run['status'];
  level: Run['level'];
  pool: string;
  /** The run it builds on. */
  base: number | null;
  /** The broken run that it took up. */
  resumed: number | null;
  started: string;
  finished: string | null;
  /** Those of its earliest copy. */
  parts: { label: string; file: number }[];
  copies: CopySummary[];
  error: string | null;
}

export const EMPTY_SUMMARY: RunSummary = {
  files: 0,
  bytes: 0,
  reasons: { new: 0, content: 0, metadata: 0, retried: 0 },
  unchanged: 0,
  directories: 0,
  tapeBytes: 0,
  writingMs: 0,
  underruns: 0,
  warnings: [],
  warningCount: 0,
  notices: [],
};

export function reportOf(catalog: Catalog, run: Run, restorability = new Restorability(catalog)): RunReport {
  const { restorable, reason = null } = restorability.of(run);
  const copies = summariseCopies(catalog, run, restorability);
  const baseUuid = levelBaseOf(catalog, run);
  const base = baseUuid === undefined ? undefined : catalog.runs.byUuid(baseUuid);
  const [resumed] = runsResumedBy(catalog, run);
  return {
    run: run.id,
    numberOnTape: run.numberOnTape ?? run.id,
    host: catalog.hostOf(run),
    job: run.job,
    restorable,
    unrestorableReason: restorable ? null : reason,
    damage: restorable ? reason : null,
    status: run.error === undefined ? run.status : 'failed',
    level: run.level,
    pool: run.pool,
    base: base?.id ?? null,
    resumed: resumed?.id ?? null,
    started: new Date(run.startedAt).toISOString(),
    finished: run.finishedAt === undefined ? null : new Date(run.finishedAt).toISOString(),
    ...EMPTY_SUMMARY,
    ...run.summary,
    parts: run.status === 'failed' ? [] : (copies.find(({ parts }) => parts.length > 0)?.parts ?? []),
    copies,
    error: run.error ?? null,
  };
}

/** What a restore or verify adds about the run that it read. */
export interface RunStanding extends Pick<RunReport, 'host' | 'restorable' | 'unrestorableReason'> {
  /** The newest restorable run of the same host and job. */
  lastRestorable: number | null;
}

export function standingOf(catalog: Catalog, run: Run): RunStanding {
  const restorability = new Restorability(catalog);
  const { host, restorable, unrestorableReason } = reportOf(catalog, run, restorability);
  return {
    host,
    restorable,
    unrestorableReason,
    lastRestorable: restorability.newestRestorable(run.job, host)?.id ?? null,
  };
}
