// A scan first reads every tape that it can reach (read-tape.ts). Then it enters the runs that seals and indexes
// describe (importer.ts), and corrects whatever the tapes contradict (check-tape.ts). Last, a run that has all its
// parts but no index is listed from its data (rebuild.ts).
import { Restorability } from '../../catalog/restorable';
import { isCommitted, isUnfinished } from '../../catalog/runs';
import type { DriveConfig } from '../../config/config';
import { isCleaner } from '../../device/barcode';
import type { ChangerPosition } from '../../device/changer';
import { errorCode, errorMessage, isReelError } from '../../base/errors';
import { applyDamageReports } from '../../volumes/damage-report';
import { dropVanishedRuns, enterUnscannedTape } from '../../volumes/losing-tapes';
import { cartridgesIn, tapeLastSeenAt } from '../../volumes/tape/cartridges';
import { noteBarcode } from '../../volumes/tape/barcode-evidence';
import { examineFile } from '../../volumes/tape/contents';
import { isMediumError } from '../../volumes/tape/cursor';
import { fetchCartridge } from '../../volumes/tape/load-cartridge';
import { describeLoadedTape } from '../../volumes/tape/identify';
import type { Mounted, DriveSession } from '../../volumes/tape/drive-session';
import { type JobContext, keyringOf, loaderFor, withDrive } from '../context';
import { reviewKeeps } from '../missed-files';
import { checkTape } from './check-tape';
import { indexHeads, type KnownTape, recogniseByParts } from './evidence';
import { Importer } from './importer';
import { IndexChunks } from './index-chunks';
import { type LockedRun, lockedRuns } from './locked-runs';
import { readTape, type ScannedTape } from './read-tape';
import { canRebuild, rebuildFromData } from './rebuild';

export interface ScanReport {
  tapes: { slot: number | null; label: string | null; holds: string }[];
  /** Runs that entered the catalog. */
  runs: number[];
  /** Runs of which some tape has yet to be scanned, or that never finished. */
  unfinished: number[];
  notRestorable: { run: number; reason: string }[];
  /** The other hosts that the catalog has runs of. */
  otherHosts: string[];
  warnings: string[];
  /** Where an error kept a tape from being read to its end. */
  stopped: string[];
  /** Encrypted runs whose files could not be listed, for want of a key. */
  locked: LockedRun[];
}

class Scan {
  private readonly tapes: ScanReport['tapes'] = [];
  private readonly warnings: string[] = [];
  private readonly stopped: string[] = [];
  private readonly scanned: ScannedTape[] = [];
  private imported = new Set<number>();
  private newCopies = new Set<string>();

  constructor(
    private readonly context: JobContext,
    private readonly chunks: IndexChunks,
  ) {}

  private readonly warn = (message: string): void => {
    this.context.log.warn(message);
    this.warnings.push(message);
  };

  private noteStop(where: string, why: string): void {
    const message = `the scan stopped at ${where}: ${why}. Runs beyond that are missing; scan again`;
    this.context.log.error(message);
    this.stopped.push(message);
  }

  async readTapes(session: DriveSession): Promise<void> {
    await session.takeHold();
    const { changer } = session;
    if (!changer) {
      const describe = (): { want: string } => ({ want: 'a tape to scan' });
      const requirement = { mode: 'read', objection: () => undefined, ranking: () => () => 0, describe } as const;
      const mounted = await loaderFor(this.context, session).load(requirement);
      return this.readMounted(session, mounted);
    }
    const inventory = await changer.inventory();
    let firstSlot: number | undefined;
    for (const cartridge of cartridgesIn(inventory).filter(({ barcode }) => !isCleaner(barcode))) {
      this.context.signal.throwIfAborted();
      try {
        const place = await fetchCartridge({ session, changer, patienceMs: session.patienceMs }, cartridge);
        if (cartridge.in === 'our-drive') firstSlot = place.slot;
        const mounted = await session.mount('read');
        session.place = place;
        await this.readMounted(session, mounted);
      } catch (error) {
        this.skipCartridge(cartridge, error);
      }
      await session.unmount();
    }
    // Back to how it was found, unless another job has taken that tape since.
    if (firstSlot === undefined) return;
    await session.load(firstSlot).catch((error: unknown) => {
      if (errorCode(error) !== 'tape-in-use') throw error;
    });
  }

  /** One bad cartridge must not cost the others. */
  private skipCartridge({ slot }: ChangerPosition, error: unknown): void {
    if (!isReelError(error) || this.context.signal.aborted) throw error;
    const tape = `the tape of slot ${slot ?? 'unknown'}`;
    const why = errorMessage(error).replace(/\.$/, '');
    if (error.code === 'tape-in-use') return this.warn(`${tape} was not scanned: ${why}`);
    if (error.code !== 'cartridge-unusable' && this.isDriveAtFault(error)) throw error;
    this.noteStop(tape, why);
  }

  /** Such as a device that is not there, which every slot would report again. */
  private isDriveAtFault(error: unknown): boolean {
    return this.tapes.length === 0 && !isMediumError(error);
  }

  /** One passing error must not make a tape's label seem damaged. */
  private async mountAgain(session: DriveSession): Promise<Mounted> {
    const { place } = session;
    await session.unmount();
    const mounted = await session.mount('read');
    session.place = place;
    return mounted;
  }

  private async readMounted(session: DriveSession, first: Mounted): Promise<void> {
    const { catalog, signal, monitor } = this.context;
    const { cursor, found } = first.found.kind === 'unreadable' ? await this.mountAgain(session) : first;
    const label = found.kind === 'labelled' ? found.label : undefined;
    const slot = session.place?.slot ?? null;
    this.tapes.push({ slot, label: label?.name ?? null, holds: describeLoadedTape(found) });
    monitor.progress({ phase: 'scanning', tape: label?.name });
    const tape = label && enterUnscannedTape(catalog, label);
    if (tape) catalog.tapes.update(tape.id, { drive: session.config.name });
    const where = slot === null ? 'in the drive' : `in slot ${slot}`;
    if (found.kind === 'newer') this.warn(`the tape ${where} is from a newer version of reel, and was not read`);

    const mayBeOurs = found.kind === 'foreign' || found.kind === 'unreadable';
    const isDamaged = mayBeOurs && (await examineFile(cursor, 1)).kind === 'part';
    if (isDamaged) this.warn(`the tape ${where} has runs on it, but its label is damaged`);
    else if (mayBeOurs) this.noteUnreadable(session, where, found.kind === 'unreadable');
    noteBarcode(catalog, session.place?.barcode, found);
    session.noteLocation(tape);
    // Its labelling was cut short; what is on it was given up before that.
    const isGivenUp = tape !== undefined && tape.uuid !== label?.id;
    if (!(tape || isDamaged) || isGivenUp) return;

    const scanned = await readTape({ cursor, label, chunks: this.chunks, keyring: keyringOf(this.context), signal });
    this.scanned.push(scanned);
    this.describeFaults(scanned, label ? `tape ${label.name}` : `the tape ${where}`);
  }

  /** Where one of the catalog's tapes should be, there is something with no label and no parts. */
  private noteUnreadable({ place, config }: DriveSession, where: string, isUnreadable: boolean): void {
    const { catalog } = this.context;
    const expected = place && tapeLastSeenAt(catalog.tapes.all(), config, place);
    if (!expected) {
      if (isUnreadable) this.warn(`the tape ${where} cannot be read`);
      return;
    }
    const why = `tape ${expected.name} was last seen ${where}, and what is there now cannot be read`;
    catalog.damage.markTape(expected.id, 'unavailable', why);
    this.warn(why);
  }

  private describeFaults({ files, stoppedBy }: ScannedTape, tape: string): void {
    for (const { number, content, index, locked } of files) {
      if (content.kind === 'unknown') this.warn(`${tape}, file ${number} cannot be identified`);
      if (content.kind === 'index' && !index && !locked) {
        this.warn(`${tape}, file ${number}: the index of run ${content.head.run.id} is damaged`);
      }
    }
    if (stoppedBy !== undefined) this.noteStop(`${tape}, after file ${files.length}`, stoppedBy);
  }

  updateCatalog(): void {
    const { catalog } = this.context;
    const heads = indexHeads(this.scanned);
    const known = this.scanned.flatMap((scanned): KnownTape[] => {
      const tape = scanned.label ? catalog.tapes.byLabel(scanned.label.id) : recogniseByParts(catalog, scanned, heads);
      return tape ? [{ ...scanned, tape }] : [];
    });
    const importer = new Importer(catalog, this.chunks, this.scanned, known);
    this.imported = importer.imported;
    this.newCopies = importer.newCopies;
    importer.enterAll();
    for (const scanned of known) checkTape(catalog, scanned, this.warn);
    applyDamageReports(catalog, this.imported, this.newCopies);
  }

  /** Oldest first, because a run is rebuilt against the tree of its base. */
  async rebuildRuns(drive: DriveConfig): Promise<void> {
    const { catalog } = this.context;
    for (const run of catalog.runs.all().filter(isUnfinished)) {
      if (!canRebuild(this.context, run)) continue;
      const faults = await rebuildFromData(this.context, drive, run);
      if (faults.length === 0) this.imported.add(run.id);
      else {
        const why = `run ${run.id} has no index and cannot be rebuilt from its data (${faults.join('; ')})`;
        this.warn(`${why}; GNU tar may still save most of it`);
      }
    }
    applyDamageReports(catalog, this.imported, this.newCopies);
  }

  report(): ScanReport {
    const { catalog } = this.context;
    const restorability = new Restorability(catalog);
    const { runs } = restorability;
    const notRestorable = runs.filter(isCommitted).flatMap((run) => {
      const { restorable, reason = '' } = restorability.of(run);
      return restorable ? [] : [{ run: run.id, reason }];
    });
    const imported = runs.filter(({ id }) => this.imported.has(id)).map(({ id }) => id);
    const otherHosts = new Set(runs.filter((run) => !catalog.owns(run)).map((run) => catalog.hostOf(run)));
    return {
      tapes: this.tapes,
      runs: imported.sort((a, b) => a - b),
      unfinished: runs.filter(isUnfinished).map(({ id }) => id),
      notRestorable,
      otherHosts: [...otherHosts].sort(),
      warnings: this.warnings,
      stopped: this.stopped,
      locked: lockedRuns(this.context, this.scanned),
    };
  }
}

/** Brings the catalog up to date with the loaded tape, or with every tape in the changer. Writes to none. */
export async function scan(context: JobContext, drive: DriveConfig): Promise<ScanReport> {
  const { catalog } = context;
  const chunks = new IndexChunks(catalog);
  const work = new Scan(context, chunks);
  try {
    // Hours of reading are kept even if the changer fails at the end, or the scan is cancelled.
    await withDrive(context, drive, (session) => work.readTapes(session).finally(() => work.updateCatalog()));
    context.signal.throwIfAborted();
    await work.rebuildRuns(drive);
    catalog.transaction(() => dropVanishedRuns(catalog));
    reviewKeeps(catalog);
    const report = work.report();
    context.log.info({ runs: report.runs }, 'scan ended');
    return report;
  } finally {
    chunks.close();
  }
}
