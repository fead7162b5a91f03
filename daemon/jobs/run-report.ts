import type { Catalog } from '../../catalog/catalog';
import type { Run, RunSummary } from '../../catalog/runs';

/** A run as `--json`, notifications and the web console show it. Scripts depend on these fields. */
export interface RunReport extends RunSummary {
  run: number;
  job: string;
  status: Run['status'];
  level: Run['level'];
  /** The run it builds on. */
  base: number | null;
  started: string;
  finished: string | null;
  parts: { label: string; file: number }[];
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

export function reportOf(catalog: Catalog, run: Run): RunReport {
  const parts = run.status === 'failed' ? [] : catalog.tapeFiles.ofRun(run.id, 'part');
  return {
    run: run.id,
    job: run.job,
    status: run.error === undefined ? run.status : 'failed',
    level: run.level,
    base: catalog.runs.byUuid(run.baseUuid ?? '')?.id ?? null,
    started: new Date(run.startedAt).toISOString(),
    finished: run.finishedAt === undefined ? null : new Date(run.finishedAt).toISOString(),
    ...EMPTY_SUMMARY,
    ...run.summary,
    parts: parts.map(({ tapeId, file }) => ({ label: catalog.tapes.byId(tapeId)?.name ?? '', file })),
    error: run.error ?? null,
  };
}
