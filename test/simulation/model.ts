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
  /** It could not read the locked folder. */
  wasLocked: boolean;
  /** Its own catalog saw it finish. */
  hasFinished: boolean;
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

  addRun(host: Host, { uuid, baseUuid }, seen: Map<string, string>, facts: Pick<TrueRun, 'hasFinished' | 'time'>) {
    const base = this.runs.get(baseUuid);
    const wasLocked = host.source.isLocked;
    // An unreadable folder keeps what the base had in it.
    const inherited = [...(base?.tree ?? [])].filter(([path]) => isLockedPath(path));
    const readable = [...seen].filter(([path]) => !isLockedPath(path));
    const tree = wasLocked ? new Map([...readable, ...inherited]) : seen;
    const reports = this.harms.filter((harm) => harm.kind === 'damaged' && host.noticed.has(harm));
    const run = { uuid, host, base, tree, wasLocked, reports, ...facts };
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
