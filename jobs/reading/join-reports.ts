import type { ReadReport } from './read-back';

/** One report for a restore or verify that read several runs in turn. */
export function joinReports(a: ReadReport, b: ReadReport): ReadReport {
  return {
    ...a,
    ...b,
    files: a.files + b.files,
    bytes: a.bytes + b.bytes,
    bytesRead: a.bytesRead + b.bytesRead,
    tapes: [...new Set([...a.tapes, ...b.tapes])],
    faults: [...new Set([...a.faults, ...b.faults])],
    damaged: [...a.damaged, ...b.damaged],
    losses: [...a.losses, ...b.losses],
    repaired: [...a.repaired, ...b.repaired],
    madeUpFor: [...a.madeUpFor, ...b.madeUpFor],
    warnings: [...a.warnings, ...b.warnings],
    failures: [...a.failures, ...b.failures],
    differences: [...a.differences, ...b.differences],
    notices: [...a.notices, ...b.notices],
    removed: [...a.removed, ...b.removed],
    error: a.error ?? b.error,
    code: a.code ?? b.code,
  };
}
