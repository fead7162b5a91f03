// Nothing relies on a broken run until each of its parts has been seen on its tape, with its seal (invariant 10).
import { errorCode, ReelError } from '../../../base/errors';
import type { Run } from '../../../catalog/runs';
import { digestOf } from '../../../volumes/format/documents';
import type { PartOnTape } from '../../../volumes/reading/part-reader';
import { partsOf } from '../../../volumes/reading/run-reader';
import { examineFile } from '../../../volumes/tape/contents';
import type { DriveSession, Mounted } from '../../../volumes/tape/drive-session';
import type { TapeLoader } from '../../../volumes/tape/loader';
import type { Operator } from '../../../volumes/tape/operator';
import type { TapeRequirement } from '../../../volumes/tape/requirement';
import { type JobContext, loaderFor } from '../../context';

export interface SealedPart extends PartOnTape {
  /** The archive ends in it. */
  isLast: boolean;
  /** Something can be appended after its seal. */
  hasRoom: boolean;
}

/** Why a run cannot be resumed, as a clause. */
export interface Obstacle {
  obstacle: string;
}

const NOT_LOADED = ['tape-refused', 'request-timeout', 'info-script-failed'];

/** A library that lacks a tape would hold up a backup that can do without it. */
const REFUSING_OPERATOR: Operator = {
  ask: ({ want }) => {
    throw new ReelError('tape-refused', `${want} is not in the library.`);
  },
};

function requirementFor({ run, tape }: PartOnTape): TapeRequirement {
  const why = `it is needed to resume run ${run.id}; give up on it to start afresh`;
  return {
    mode: 'read',
    objection: ({ found }) =>
      found.kind === 'labelled' && found.label.id === tape.uuid
        ? undefined
        : `${tape.name} is another tape, and ${why}`,
    ranking: () => (candidate) => {
      if (!candidate) return 1;
      return candidate.id === tape.id ? 0 : 2;
    },
    describe: () => ({ want: tape.name, label: tape.name }),
  };
}

export class SealCheck {
  private loader: TapeLoader;

  /** `run` is the backup that is asking, for the info-script. */
  constructor(
    private readonly context: JobContext,
    private readonly session: DriveSession,
    private readonly run: Run,
  ) {
    this.loader = this.newLoader();
  }

  private newLoader(): TapeLoader {
    const { context, session, run } = this;
    const operator = session.changer ? REFUSING_OPERATOR : context.operator;
    return loaderFor({ ...context, operator }, session, run);
  }

  /** The run's sealed parts, in order. The last that the catalog has may lack its seal, and is then left out. */
  async partsOf(run: Run): Promise<SealedPart[] | Obstacle> {
    const entered = partsOf(this.context.catalog, run);
    const sealed: SealedPart[] = [];
    for (const at of entered) {
      const outcome = await this.lookTwice(at);
      if (outcome === 'unsealed' && at === entered.at(-1) && run.knownFailed) break;
      if (outcome === 'unsealed') return { obstacle: `tape ${at.tape.name} no longer has its part ${at.part.number}` };
      if ('obstacle' in outcome) return outcome;
      sealed.push(outcome);
    }
    return sealed;
  }

  private async load(at: PartOnTape): Promise<Mounted | undefined> {
    try {
      return await this.loader.load(requirementFor(at));
    } catch (error) {
      if (!NOT_LOADED.includes(errorCode(error) ?? '')) throw error;
      return undefined;
    }
  }

  /** One passing error must not cost a run's work. An operator who has given up is not asked again. */
  private async lookTwice(at: PartOnTape): Promise<SealedPart | Obstacle | 'unsealed'> {
    const mounted = await this.load(at);
    const first = await this.look(at, mounted);
    const isSound = first !== 'unsealed' && !('obstacle' in first);
    if (isSound || (!mounted && !this.session.changer)) return first;
    // A loader does not try again a cartridge that would not load.
    this.loader = this.newLoader();
    const mountedAgain = await this.load(at);
    return this.look(at, mountedAgain);
  }

  private async look(at: PartOnTape, mounted: Mounted | undefined): Promise<SealedPart | Obstacle | 'unsealed'> {
    const { run, part, tape } = at;
    if (!mounted) return { obstacle: `tape ${tape.name} was not available` };
    const { cursor, found } = mounted;

    const start = await examineFile(cursor, part.file);
    const isThere = start.kind === 'part' && start.name.runUuid === run.uuid && start.name.part === part.number;
    if (!isThere) return { obstacle: `tape ${tape.name} no longer has its part ${part.number}` };
    const next = await examineFile(cursor, part.file + 1);
    if (next.kind === 'nothing' || next.kind === 'empty') return 'unsealed';
    if (found.condemned) return { obstacle: `tape ${tape.name} has been condemned` };
    const seal = next.kind === 'seal' ? next.seal : undefined;
    if (seal?.run.uuid !== run.uuid || seal.length !== part.length || seal.digest !== digestOf(part.crc)) {
      return { obstacle: `the seal of its part ${part.number}, on tape ${tape.name}, is damaged` };
    }
    const hasRoom = seal.last && (await cursor.hasFilemark(part.file + 1));
    return { ...at, isLast: seal.last, hasRoom };
  }
}
