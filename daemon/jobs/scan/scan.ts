import { isUnfinished, isWhole, type Run } from '../../../catalog/runs';
import type { DriveConfig } from '../../../config/config';
import { partsOf } from '../../../volumes/reading/run-reader';
import { examineFile } from '../../../volumes/tape/contents';
import { describeFound } from '../../../volumes/tape/identify';
import type { Mounted, Station } from '../../../volumes/tape/station';
import { type JobContext, loaderFor, withStation } from '../context';
import { Importer } from './importer';
import { rebuildFromData } from './rebuild';
import { scanTape } from './scan-tape';

export interface ScanReport {
  tapes: { slot: number | null; label: string | null; holds: string }[];
  /** Runs that entered the catalog. */
  runs: number[];
  /** Runs of which some tape has yet to be scanned, or that never finished. */
  unfinished: number[];
  warnings: string[];
}

class Scan {
  readonly report: ScanReport = { tapes: [], runs: [], unfinished: [], warnings: [] };
  readonly importer: Importer;

  constructor(private readonly context: JobContext) {
    this.importer = new Importer(context.catalog);
  }

  private readonly warn = (message: string): void => {
    this.context.log.warn(message);
    this.report.warnings.push(message);
  };

  async readTapes(station: Station): Promise<void> {
    await station.takeHold();
    const inventory = await station.changer?.inventory();
    if (!inventory) {
      const describe = (): { want: string } => ({ want: 'a tape to scan' });
      const wish = { mode: 'read', objection: () => undefined, ranking: () => () => 0, describe } as const;
      return this.readTape(station, await loaderFor(this.context, station).load(wish));
    }
    const { slots, loaded } = inventory;
    const inSlots = slots
      .filter(({ full, cleaning }) => full && !cleaning)
      .map(({ number, barcode }) => ({ slot: number, barcode }));
    for (const place of [...(loaded ? [loaded] : []), ...inSlots]) {
      await station.unmount();
      if (place !== loaded && place.slot !== undefined) await station.load(place.slot);
      const mounted = await station.mount('read');
      station.place = place;
      await this.readTape(station, mounted);
    }
    // Back to how it was found.
    await station.unmount();
    if (loaded?.slot !== undefined) await station.load(loaded.slot);
  }

  private async readTape(station: Station, { cursor, found }: Mounted): Promise<void> {
    const { catalog, signal, monitor } = this.context;
    const { importer, warn } = this;
    const label = found.kind === 'labelled' ? found.label : undefined;
    this.report.tapes.push({
      slot: station.place?.slot ?? null,
      label: label?.name ?? null,
      holds: describeFound(found),
    });
    monitor.progress({ phase: 'scanning', tape: label?.name });
    const tape = label && importer.enterTape(label);
    station.noteLocation(tape);
    // Its labelling was cut short; what is on it was given up before that.
    if (tape?.files === 0) return;
    const isDamaged =
      (found.kind === 'foreign' || found.kind === 'unreadable') && (await examineFile(cursor, 1)).kind === 'part';
    if (isDamaged) warn('a tape has runs on it, but its label is damaged');
    if (tape || isDamaged) await scanTape({ catalog, importer, cursor, tape, signal, warn });
  }

  private canRebuild(run: Run): boolean {
    const { catalog } = this.context;
    return partsOf(catalog, run).length === run.partCount && isWhole(catalog.runs.chainOf(run));
  }

  /** Oldest first, because a run is rebuilt against the tree of its base. */
  async rebuildRuns(drive: DriveConfig): Promise<void> {
    for (const run of this.context.catalog.runs.all().filter(isUnfinished)) {
      const outcome = this.canRebuild(run) ? await rebuildFromData(this.context, drive, run) : undefined;
      if (outcome && 'summary' in outcome) this.importer.finish(run, outcome.summary, run.startedAt);
      else this.report.unfinished.push(run.id);
      if (outcome && 'faults' in outcome) {
        this.warn(
          `run ${run.id} has no index and cannot be rebuilt from its data (${outcome.faults.join('; ')}); GNU tar may still save most of it`,
        );
      }
    }
  }
}

/** Brings the catalog up to date with the loaded tape, or with every tape in the changer. Writes to none. */
export async function scan(context: JobContext, drive: DriveConfig): Promise<ScanReport> {
  const work = new Scan(context);
  try {
    await withStation(context, drive, (station) => work.readTapes(station));
    await work.rebuildRuns(drive);
    const runs = work.importer.imported.filter((id) => context.catalog.runs.byId(id)).sort((a, b) => a - b);
    context.log.info({ runs }, 'scan ended');
    return { ...work.report, runs };
  } finally {
    work.importer.close();
  }
}
