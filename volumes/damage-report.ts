// Each run's index repeats what the catalog knows of damage, so that the knowledge outlives the catalog.
import type { Catalog } from '../catalog/catalog';
import { type Copy, copyHoldsData } from '../catalog/copies';
import { type DamageMark, FOUND_BY_READING } from '../catalog/damage';
import type { CopyReport, Run } from '../catalog/runs';

// An index's head has to stay small. Past this, the copy is simply reported as not to be relied on.
const MAX_MARKS = 100;

const WITHHELD = 'it was found damaged; verify it to see where';

/** A reason may name a file, and the index that repeats it may be plain, or be for other recipients. */
function isEncrypted(catalog: Catalog, { runId, copy }: Copy): boolean {
  return catalog.tapeFiles.ofRun(runId, 'part', copy).some(({ encoding }) => encoding?.recipients);
}

function marksOf(catalog: Catalog, copy: Copy): CopyReport['marks'] {
  const rows = catalog.damage.of(copy).filter(({ kind }) => FOUND_BY_READING.includes(kind) || kind === 'inherited');
  const isSecret = isEncrypted(catalog, copy);
  const marks = rows.map(({ kind, why, offset }) => ({ kind, why: isSecret ? WITHHELD : why, offset }));
  const distinct = new Map(marks.map((mark) => [mark.offset ?? `${mark.kind} ${mark.why}`, mark]));
  if (distinct.size <= MAX_MARKS) return [...distinct.values()];
  const kind = rows.some((row) => row.kind === 'inherited') ? 'inherited' : 'archive';
  return [{ kind, why: `it is damaged in ${distinct.size} places` }];
}

/** Lists the copies that are damaged, and those that were and have verified clean since. */
export function reportDamage(catalog: Catalog, beingWritten?: Copy): CopyReport[] {
  const damagedRuns = new Set(catalog.damage.all().map(({ runId }) => runId));
  const reports: CopyReport[] = [];
  for (const copy of catalog.copies.all()) {
    const run = copy.cleared || damagedRuns.has(copy.runId) ? catalog.runs.byId(copy.runId) : undefined;
    const isOwn = copy.uuid !== undefined && copy.uuid === beingWritten?.uuid;
    if (!run || !(isOwn || copyHoldsData(run, copy))) continue;
    const marks = marksOf(catalog, copy);
    if (marks.length > 0 || copy.cleared) reports.push({ run: run.uuid, copyUuid: copy.uuid, marks });
  }
  return reports;
}

/**
 * Applies the reports in the indexes that scans have read, oldest first. Only what is news counts: a report
 * by a run in `imported`, or about one, or about a copy whose uuid is in `newCopies`.
 * A report clears the marks of earlier reports, but never what this catalog
 * has found by itself, and one host's clean verify says nothing of when another found damage.
 */
export function applyDamageReports(
  catalog: Catalog,
  imported: ReadonlySet<number>,
  newCopies: ReadonlySet<string>,
): void {
  const runs = catalog.runs.all();
  const byUuid = new Map(runs.map((run) => [run.uuid, run]));
  const latest = new Map<string, { about: Run; report: CopyReport; isNews: boolean }>();
  for (const reporter of runs) {
    for (const report of reporter.damageReport ?? []) {
      const about = byUuid.get(report.run);
      if (!about) continue;
      const copyUuid = report.copyUuid ?? report.run;
      const isNews = imported.has(reporter.id) || imported.has(about.id) || newCopies.has(copyUuid);
      latest.set(`${reporter.host} ${copyUuid}`, { about, report, isNews });
    }
  }
  for (const { about, report, isNews } of latest.values()) {
    if (isNews) applyReport(catalog, about, report);
  }
}

export function applyReport(catalog: Catalog, about: Run, { copyUuid, marks }: CopyReport): void {
  const found = catalog.copies.named(about, copyUuid ?? about.uuid);
  // No tape of that copy has been scanned.
  if (!found) return;
  const key = { runId: about.id, copy: found.copy };
  catalog.damage.add(marks.map((mark): DamageMark => ({ ...mark, ...key })));
  if (marks.length === 0) catalog.copies.update(key, { cleared: true });
}
