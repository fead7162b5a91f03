// A restore reads in passes. The first takes everything from one copy of each run, and each later pass seeks in
// another copy what is still lost. The operator is asked for a tape only after the copies at hand have been tried.
import type { Copy } from '../../catalog/copies';
import { Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
import type { PartOnTape } from '../../volumes/reading/part-reader';
import { partsOfCopy, readingOrder } from '../../volumes/reading/run-reader';
import { type JobContext, keyringOf } from '../context';
import { copiesToRead, type CopyChoice, isNamed, noCopyIn } from './choose-copy';
import { keyOfMember, type LostMember } from './consume';

interface Turn {
  copy: Copy;
  mayAsk: boolean;
  /** It is read where its tapes were last seen, although the user named a drive. */
  isElsewhere: boolean;
}

export interface Pass {
  /** In reading order. */
  parts: PartOnTape[];
  members: LostMember[];
}

function turnsFor(context: JobContext, run: Run, choice: CopyChoice, restorability: Restorability): Turn[] {
  const copies = copiesToRead(context, run, restorability, keyringOf(context)).map(({ copy }) => copy);
  const named = copies.filter((copy) => isNamed(context, run, copy, choice));
  const others = copies.filter((copy) => !named.includes(copy));
  const turnsOf = (group: Copy[], isElsewhere: boolean): Turn[] => [
    ...(group.length > 1 ? group.map((copy) => ({ copy, mayAsk: false, isElsewhere })) : []),
    ...group.map((copy) => ({ copy, mayAsk: true, isElsewhere })),
  ];
  return [...turnsOf(named, false), ...turnsOf(others, named.length > 0)];
}

export class CopyPasses {
  private pass = 0;
  /** By run id. */
  private readonly turns = new Map<number, Turn[]>();
  /** Each member, with the number of a copy in which it was found damaged. */
  private readonly damaged = new Set<string>();

  /** `chain` is the run that is restored, then those it builds on. */
  constructor(
    private readonly context: JobContext,
    private readonly chain: readonly Run[],
    choice: CopyChoice,
  ) {
    const restorability = new Restorability(context.catalog);
    for (const run of chain) this.turns.set(run.id, turnsFor(context, run, choice, restorability));
    const [run] = chain;
    if (run && choice.pool !== undefined && this.turnOf(run.id)?.copy.pool !== choice.pool) {
      throw noCopyIn(run, `in pool ${choice.pool}`);
    }
  }

  private turnOf(runId: number): Turn | undefined {
    return this.turns.get(runId)?.[this.pass];
  }

  /** Those of the current pass, in reading order. */
  parts(): PartOnTape[] {
    const parts = this.chain.toReversed().flatMap((run) => {
      const turn = this.turnOf(run.id);
      return turn ? partsOfCopy(this.context.catalog, run, turn.copy) : [];
    });
    return readingOrder(parts);
  }

  mayAsk({ run }: PartOnTape): boolean {
    return this.turnOf(run.id)?.mayAsk === true;
  }

  isElsewhere({ run }: PartOnTape): boolean {
    return this.turnOf(run.id)?.isElsewhere === true;
  }

  private inCurrentCopy(member: LostMember): string {
    return `${keyOfMember(member)} ${this.turnOf(member.runId)?.copy.copy}`;
  }

  /** Call with what the current pass lost. */
  noteLosses(lost: readonly LostMember[]): void {
    for (const member of lost) if (member.cause === 'damaged') this.damaged.add(this.inCurrentCopy(member));
  }

  /** Moves on to the next pass that may find any of `lost`. */
  next(lost: readonly LostMember[]): Pass | undefined {
    const passes = Math.max(...[...this.turns.values()].map(({ length }) => length));
    while (this.pass + 1 < passes) {
      this.pass++;
      const untried = lost.filter((member) => !this.damaged.has(this.inCurrentCopy(member)));
      const parts = this.parts();
      const members = parts.flatMap(({ part }) =>
        untried
          .filter(({ runId, offset }) => runId === part.runId && part.streamStart <= offset && offset < part.streamEnd)
          .sort((a, b) => a.offset - b.offset),
      );
      if (members.length > 0) return { parts, members };
    }
    return undefined;
  }
}
