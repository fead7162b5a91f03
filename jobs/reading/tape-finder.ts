// Gets the tapes of a restore or verify into a drive. A chain may lie in several libraries, so each tape is sought
// where it was last seen and in the job's drive, and only then is the operator asked for it.
import type { DriveConfig } from '../../config/config';
import { errorCode, errorMessage, isReelError, isSystemError, ReelError } from '../../base/errors';
import type { PartOnTape } from '../../volumes/reading/part-reader';
import type { MissingTape, TapeSource } from '../../volumes/reading/run-reader';
import { copyUuidOf, examineFile } from '../../volumes/tape/contents';
import type { TapeLoader } from '../../volumes/tape/loader';
import type { TapeRequirement } from '../../volumes/tape/requirement';
import type { OpenRequest, Operator, TapeRequest } from '../../volumes/tape/operator';
import type { Mounted, DriveSession } from '../../volumes/tape/drive-session';
import type { Run } from '../../catalog/runs';
import { type JobContext, loaderFor, reserveDrive, type ReservedDrive } from '../context';
import { hasChanger } from '../../volumes/tape/drive-kind';

const NOT_LOADED = ['tape-refused', 'request-timeout'];

type HeldDrive = Pick<ReservedDrive, 'session' | 'release'>;

/** The search for one tape. */
interface Search {
  at: PartOnTape;
  mayAsk: boolean;
  /** A tape that cannot be identified was met where this one should be. */
  metUnreadable: boolean;
}

async function holdsPart({ cursor }: Mounted, { copyUuid, part }: PartOnTape): Promise<boolean> {
  const content = await examineFile(cursor, part.file);
  if (part.kind === 'index') return content.kind === 'index' && copyUuidOf(content) === copyUuid;
  return content.kind === 'part' && content.name.copyUuid === copyUuid && content.name.part === part.number;
}

/** True also if there is no telling, as with a drive that is loaded by hand. */
async function isInPlaceOf(session: DriveSession, { tape }: PartOnTape): Promise<boolean> {
  const inventory = await session.changer?.inventory();
  const place = inventory?.loaded;
  if (place?.barcode !== undefined && tape.barcode !== undefined) return place.barcode === tape.barcode;
  if (!place || tape.slot === undefined) return true;
  return place.slot === tape.slot && tape.drive === session.config.name;
}

function requirementFor(session: DriveSession, search: Search): TapeRequirement {
  const { run, tape } = search.at;
  return {
    mode: 'read',
    objection: async (mounted) => {
      const { found } = mounted;
      if (found.kind === 'labelled' && found.label.id === tape.uuid) return undefined;
      if (found.kind === 'foreign' || found.kind === 'unreadable') {
        // A damaged label must not cost the whole tape.
        if (await holdsPart(mounted, search.at)) return undefined;
        if (await isInPlaceOf(session, search.at)) search.metUnreadable = true;
      }
      const isNamesake = found.kind === 'labelled' && found.label.name === tape.name;
      return isNamesake
        ? 'it has been labelled again, or is another tape of that name'
        : `run ${run.id} needs another tape`;
    },
    // The tape itself comes first, then cartridges that have not been read, and last those known as other tapes.
    ranking: () => (candidate) => {
      if (!candidate) return 1;
      return candidate.id === tape.id ? 0 : 2;
    },
    describe: () => ({ want: tape.name, label: tape.name }),
  };
}

export interface FinderOptions {
  /** The run that is being read, for the info-script. */
  run: Run;
  drive: DriveConfig;
  /** The user named the drive, so no other is tried. */
  onlyThisDrive?: boolean;
  /** Gives the one drive to seek a tape in, where the caller knows better than the options above. */
  driveFor?: (at: PartOnTape) => DriveConfig | undefined;
  /** False if the tape is to be taken only where it is at hand, because another copy may be. */
  mayAsk?: (at: PartOnTape) => boolean;
  /** Told of each tape's drive, before anything is read from it. */
  onMounted?: (mounted: Mounted) => void;
  /** A drive that the caller holds already. */
  reserved?: { drive: DriveConfig; session: DriveSession };
}

/** Holds one drive at a time, so that two restores cannot each wait for the other's. */
export class TapeFinder implements TapeSource, Operator {
  bytesRead = 0;
  private current: (HeldDrive & { drive: DriveConfig; loader: TapeLoader }) | undefined;
  private search: Search | undefined;
  /** After one request has timed out, nobody is there for the next either. */
  private isUnattended = false;

  constructor(
    private readonly context: JobContext,
    private readonly options: FinderOptions,
  ) {}

  private isRecycled({ tape }: PartOnTape): boolean {
    return this.context.catalog.tapes.byLabel(tape.uuid) === undefined;
  }

  /** The loader's requests come through here, and are passed on only if asking can help. */
  ask(request: TapeRequest): OpenRequest {
    const { search } = this;
    if (!search?.mayAsk || this.isUnattended || this.isRecycled(search.at)) {
      throw new ReelError('tape-refused', `drive ${request.drive} needed ${request.want}, which is not there.`);
    }
    const open = this.context.operator.ask(request);
    return {
      update: (next) => open.update(next),
      takeAnswer: () => (this.isRecycled(search.at) ? 'abort' : open.takeAnswer()),
      close: () => open.close(),
    };
  }

  private drivesFor(at: PartOnTape): DriveConfig[] {
    const given = this.options.driveFor?.(at);
    if (given) return [given];
    const { tape } = at;
    const { drive, onlyThisDrive } = this.options;
    const lastSeen = onlyThisDrive || tape.drive === undefined ? undefined : this.context.config.drives.get(tape.drive);
    return lastSeen && lastSeen.name !== drive.name ? [lastSeen, drive] : [drive];
  }

  private async reserve(drive: DriveConfig, { tape }: PartOnTape): Promise<HeldDrive> {
    const { reserved } = this.options;
    const claim = { ...this.context.claim, tape: tape.uuid };
    if (reserved?.drive.name !== drive.name) return reserveDrive({ ...this.context, claim }, drive);
    return { session: reserved.session, release: () => Promise.resolve() };
  }

  private async loadIn(drive: DriveConfig, search: Search): Promise<Mounted> {
    if (this.current?.drive.name !== drive.name) {
      await this.close();
      const reserved = await this.reserve(drive, search.at);
      const loader = loaderFor({ ...this.context, operator: this }, reserved.session, this.options.run);
      this.current = { ...reserved, drive, loader };
    }
    this.context.monitor.progress({ phase: 'reading' });
    const mounted = await this.current.loader.load(requirementFor(this.current.session, search));
    this.options.onMounted?.(mounted);
    return mounted;
  }

  /** Looks in each drive without asking. Returns the tape, or else the drives that work. */
  private async lookIn(drives: DriveConfig[], search: Search): Promise<Mounted | DriveConfig[]> {
    const working: DriveConfig[] = [];
    for (const drive of drives) {
      try {
        return await this.loadIn(drive, search);
      } catch (error) {
        this.context.signal.throwIfAborted();
        if (!isReelError(error) && !isSystemError(error)) throw error;
        if (errorCode(error) === 'tape-refused') working.push(drive);
        else this.context.log.warn({ drive: drive.name, error: errorMessage(error) }, 'trying another drive');
      }
    }
    return working;
  }

  private async findAtHand(drives: DriveConfig[], search: Search): Promise<Mounted | MissingTape> {
    const found = await this.lookIn(drives, search);
    if (!Array.isArray(found)) return found;
    // What someone happens to have left in a drive says nothing of this tape.
    const isUnreadable = search.metUnreadable && drives.every(hasChanger);
    return { why: `tape ${search.at.tape.name} was not at hand`, code: 'not-at-hand', isUnreadable };
  }

  async find(at: PartOnTape): Promise<Mounted | MissingTape> {
    const search = { at, mayAsk: false, metUnreadable: false };
    this.search = search;
    const drives = this.drivesFor(at);
    if (this.options.mayAsk?.(at) === false) return this.findAtHand(drives, search);
    const found = drives.length > 1 ? await this.lookIn(drives, search) : drives;
    if (!Array.isArray(found)) return found;
    search.mayAsk = true;
    try {
      return await this.loadIn(found[0] ?? this.options.drive, search);
    } catch (error) {
      const code = errorCode(error);
      if (code === undefined || !NOT_LOADED.includes(code)) throw error;
      if (code === 'request-timeout') this.isUnattended = true;
      const why = this.isRecycled(at) ? `tape ${at.tape.name} has been recycled` : errorMessage(error);
      return { why: why.replace(/\.$/, ''), code, isUnreadable: search.metUnreadable };
    }
  }

  /** Lets go of the drive. An error in closing a tape that was only read loses nothing. */
  async close(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    await current?.release();
    if (current) this.bytesRead += current.session.bytesRead;
  }
}
