// What really happened at the site, kept apart from what any catalog says.
import type { Host } from './host';
import type { FileOnTape } from './library';
import { isLockedPath } from './source';

export interface TrueRun {
  uuid: string;
  host: Host;
  base?: TrueRun;
  /** What a restore must give. */
  tree: Map<string, string>;
  /** The digest of its stream, if it has one. */
  dump?: string;
  /** It could not read the locked folder, or found it unmounted. */
  wasLocked: boolean;
  /** The next run has to miss the mount, if it is not there. */
  expectsMount: boolean;
  /** Its own catalog saw it finish. */
  hasFinished: boolean;
  /** Of a run that broke off: the paths of the parts that a finished run relies on. */
  keptParts?: string[];
  isFull: boolean;
  /** By the true clock. */
  time: number;
  /** The damage that its index must tell of. */
  reports: Harm[];
}

/** Something that happened to a run's files on one tape. A catalog is only held to the harms that it was shown. */
export interface Harm {
  kind: 'damaged' | 'lost' | 'overwritten';
  run: string;
  tapeId: string;
  isInPart: boolean;
}

export class Model {
  readonly runs = new Map<string, TrueRun>();
  readonly harms: Harm[] = [];
  /** The uuids of the runs that have a copy on their host's shelf. */
  readonly copied = new Set<string>();

  /** `previous` is the host's last run that its catalog had. */
  addRun(host: Host, { uuid, baseUuid, level }, seen: Map<string, string>, { previous, ...facts }) {
    const base = this.runs.get(baseUuid);
    const { disk, isLocked } = host.source;
    const isMissed = disk === 'unmounted' && previous?.expectsMount === true;
    const wasLocked = isLocked || isMissed;
    // A mount that cannot be entered is not learnt of.
    const expectsMount = isMissed || (disk === 'mounted' && (!isLocked || previous?.expectsMount === true));
    // An unreadable folder keeps what the base had in it.
    const inherited = [...(base?.tree ?? [])].filter(([path]) => isLockedPath(path));
    const readable = [...seen].filter(([path]) => !isLockedPath(path));
    const isEmpty = disk === 'unmounted' || disk === 'removed';
    const tree = new Map(wasLocked ? [...readable, ...inherited] : isEmpty ? readable : seen);
    const reports = this.harms.filter((harm) => harm.kind === 'damaged' && host.noticed.has(harm));
    const run = {
      uuid,
      host,
      base,
      isFull: level === 'full',
      tree,
      wasLocked,
      expectsMount,
      reports,
      ...facts,
    } as TrueRun;
    this.runs.set(uuid, run);
    return run;
  }

  addHarms(kind: Harm['kind'], files: FileOnTape[]): Harm[] {
    const harms = files.flatMap(({ run, tapeId, kind: of }) =>
      run ? [{ kind, run, tapeId, isInPart: of === 'part' }] : [],
    );
    this.harms.push(...harms);
    return harms;
  }

  /** Oldest first. */
  chainOf(run: TrueRun): TrueRun[] {
    return run.base ? [...this.chainOf(run.base), run] : [run];
  }

  harmsOfChain(run: TrueRun): Harm[] {
    const chain = new Set(this.chainOf(run).map(({ uuid }) => uuid));
    return this.harms.filter((harm) => chain.has(harm.run));
  }

  /** Whether the run's data has come to harm that `host` had no way to know of. */
  hasHiddenHarm(run: TrueRun, host: Host): boolean {
    return this.harmsOfChain(run).some((harm) => harm.isInPart && !host.noticed.has(harm));
  }
}
