// The members that a reading has lost, pass by pass, and what that says of the copies.
import { required } from '../../base/errors';
import type { DamageMark } from '../../catalog/damage';
import type { PartOnTape } from '../../volumes/reading/part-reader';
import type { Range } from '../../volumes/reading/run-reader';
import { keyOfMember, type LostMember } from './consume';
import type { CopyPasses } from './copy-passes';

const rangeOf = ({ runId, offset, length }: LostMember): Range => ({ runId, start: offset, end: offset + length });

export function tapesUnder(parts: readonly PartOnTape[], ranges: readonly Range[]): string[] {
  const touched = parts.filter(({ run, part }) =>
    ranges.some(({ runId, start, end }) => runId === run.id && start < part.streamEnd && end > part.streamStart),
  );
  return [...new Set(touched.map(({ tape }) => tape.name))];
}

/**
 * GNU tar gets past wrong content, but may lose its place at a bad header or a gap. `parts` are those that were
 * read, of one copy of each run.
 */
export function marksFor(lost: readonly LostMember[], parts: readonly PartOnTape[]): DamageMark[] {
  const copies = new Map(parts.map(({ part }) => [part.runId, part.copy]));
  const damaged = lost.filter(({ cause }) => cause === 'damaged');
  const marks = new Map<string, DamageMark>();
  for (const { runId, offset, paths, why, isContentOnly } of damaged) {
    const copy = required(copies.get(runId), 'the copy that was read');
    if (isContentOnly) marks.set(`${runId} ${offset}`, { runId, copy, kind: 'file', offset, why });
    else if (!marks.has(`${runId}`))
      marks.set(`${runId}`, { runId, copy, kind: 'archive', why: `${paths[0]}: ${why}` });
  }
  return [...marks.values()];
}

export interface UnreadFile {
  path: string;
  message: string;
  tapes: string[];
  /** Its tape was not to be had, so it may well be sound. */
  absent?: true;
}

interface PassLosses {
  parts: readonly PartOnTape[];
  lost: LostMember[];
}

export class Losses {
  private pass: PassLosses;
  private readonly passes: PassLosses[];
  /** Those that no pass has brought back, by `keyOfMember`. */
  private readonly outstanding = new Map<string, { member: LostMember; parts: readonly PartOnTape[] }>();

  constructor(parts: readonly PartOnTape[]) {
    this.pass = { parts, lost: [] };
    this.passes = [this.pass];
  }

  add(member: LostMember): void {
    this.pass.lost.push(member);
    this.outstanding.set(keyOfMember(member), { member, parts: this.pass.parts });
  }

  members(): LostMember[] {
    return [...this.outstanding.values()].map(({ member }) => member);
  }

  /** Starts the next pass, if one may help. Its members count as found until they are lost again. */
  nextPass(order: CopyPasses): { parts: PartOnTape[]; ranges: Range[] } | undefined {
    order.noteLosses(this.pass.lost);
    const next = order.next(this.members());
    if (!next) return undefined;
    for (const member of next.members) this.outstanding.delete(keyOfMember(member));
    this.pass = { parts: next.parts, lost: [] };
    this.passes.push(this.pass);
    return { parts: next.parts, ranges: next.members.map(rangeOf) };
  }

  marks(): DamageMark[] {
    return this.passes.flatMap(({ lost, parts }) => marksFor(lost, parts));
  }

  remaining(): UnreadFile[] {
    return [...this.outstanding.values()].flatMap(({ member, parts }) => {
      const tapes = tapesUnder(parts, [rangeOf(member)]);
      const absence = member.cause === 'absent' && { absent: true as const };
      return member.paths.map((path) => ({ path, message: member.why, tapes, ...absence }));
    });
  }

  /** The paths that were damaged in one pass, and came back in another. */
  repaired(): string[] {
    const damaged = this.passes.flatMap(({ lost }) => lost.filter(({ cause }) => cause === 'damaged'));
    const found = damaged.filter((member) => !this.outstanding.has(keyOfMember(member)));
    return [...new Set(found.flatMap(({ paths }) => paths))];
  }
}
