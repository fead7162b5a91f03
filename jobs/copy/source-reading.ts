// The reading side of one attempt at a copy: sends a route's stretches into a ring, and works out what was wrong.
import { END_OF_ARCHIVE } from '../../archive/documents';
import type { DamageMark } from '../../catalog/damage';
import type { Run } from '../../catalog/runs';
import { paddedLength } from '../../archive/format/member';
import { ReelError } from '../../base/errors';
import type { RingWriter } from '../../threads/ring';
import type { PartOnTape, StreamSink } from '../../volumes/reading/part-reader';
import type { RunReader } from '../../volumes/reading/run-reader';
import type { LostMember } from '../reading/consume';
import { EndsCheck } from '../reading/ends-check';
import { marksFor } from '../reading/losses';
import type { CheckResult } from './copy-thread';
import { type Extent, extentOf, overlap, type RoutePlanner, type Stretch, type TroubledExtent } from './route';

/** An attempt ends with this code when another route may give a better copy. */
export const TRY_ANOTHER_ROUTE = 'try-another-route';

// Stands in for what cannot be read. GNU tar would take zeros for the end of the archive, and it skips this.
const FILLER = Buffer.alloc(64 * 1024, 0xff);

type NewMark = Omit<DamageMark, 'runId' | 'copy'>;

interface Flaw extends TroubledExtent {
  why: string;
}

const extentOfMember = ({ offset, length }: LostMember): Extent => ({
  start: offset,
  end: offset + paddedLength(length),
});

export interface SourceSetup {
  run: Run;
  planner: RoutePlanner;
  route: readonly Stretch[];
  reader: RunReader;
}

export class SourceReading {
  private readonly ends: EndsCheck;
  private readonly gaps: Flaw[] = [];
  private position = 0;

  constructor(private readonly setup: SourceSetup) {
    this.ends = new EndsCheck(setup.run);
  }

  /** `whileWaiting` wraps each wait for room in the ring, during which the drive is not needed. */
  async feed(ring: RingWriter, whileWaiting: (wait: () => Promise<void>) => Promise<void>): Promise<void> {
    const write = (bytes: Buffer): Promise<void> => {
      this.position += bytes.length;
      return whileWaiting(() => ring.writeAsync(bytes));
    };
    const { reader, route } = this.setup;
    for (const { at, start, end } of route) {
      const gap: StreamSink['gap'] = async (length, { cause, why }) => {
        if (cause === 'absent') throw this.noteAbsence(at);
        this.gaps.push({ start: this.position, end: this.position + length, trouble: 'damaged', why });
        for (let left = length; left > 0; left -= FILLER.length) await sink.data(FILLER.subarray(0, left));
      };
      const sink: StreamSink = this.ends.watch({ data: write, gap });
      await reader.readFrom(at, { start, end }, sink);
      if (start === at.part.streamStart && end === at.part.streamEnd) await reader.audit(at);
    }
    ring.end();
  }

  private noteAbsence(at: PartOnTape): ReelError {
    const { planner, reader } = this.setup;
    const trouble = planner.mayAskFor(at) ? 'absent' : 'not-at-hand';
    for (const other of planner.parts) {
      if (other.tape.id === at.tape.id) planner.note(other, { ...extentOf(other), trouble });
    }
    const why = reader.missingTapes.get(at.tape.id)?.why ?? `tape ${at.tape.name} was not available`;
    return new ReelError(TRY_ANOTHER_ROUTE, why);
  }

  /** Parts that differ from their checksums, where no damaged file explains that. */
  private unexplainedMismatches({ lost, doubts }: CheckResult): { at: PartOnTape; why: string }[] {
    const hasLostFile = (at: PartOnTape): boolean => lost.some((file) => overlap(extentOfMember(file), extentOf(at)));
    const hasDoubt = (at: PartOnTape): boolean => doubts.some((doubt) => overlap(doubt, extentOf(at)));
    return this.setup.reader.mismatches.filter(({ at }) => !hasLostFile(at) || hasDoubt(at) || !this.ends.hasPassed);
  }

  private flawsOutsideContent(checked: CheckResult): Flaw[] {
    const { lost } = checked;
    const contents = lost.filter(({ isContentOnly }) => isContentOnly).map(extentOfMember);
    const flaws = this.gaps.filter((gap) => !contents.some(({ start, end }) => start <= gap.start && gap.end <= end));
    for (const member of lost.filter(({ isContentOnly }) => !isContentOnly)) {
      flaws.push({ ...extentOfMember(member), trouble: 'damaged', why: `${member.paths[0]}: ${member.why}` });
    }
    const { directoryRecords } = this.setup.run;
    if (directoryRecords && !this.ends.hasSoundDirectories) {
      const why = 'its directory records do not match their checksum';
      flaws.push({ start: 0, end: directoryRecords.length, trouble: 'damaged', why });
    }
    if (!this.ends.hasSoundEnd) {
      const start = this.position - END_OF_ARCHIVE.length;
      flaws.push({ start, end: this.position, trouble: 'damaged', why: 'its end marker is damaged' });
    }
    for (const { at, why } of this.unexplainedMismatches(checked)) {
      flaws.push({ ...extentOf(at), trouble: 'suspect', why });
    }
    return flaws;
  }

  /** Tells the planner what was found. Returns whether another route may avoid some of it. */
  noteFindings(checked: CheckResult): boolean {
    const { lost } = checked;
    const { planner, route } = this.setup;
    const members = lost.map((member): TroubledExtent => ({ ...extentOfMember(member), trouble: 'damaged' }));
    const found = [...members, ...this.flawsOutsideContent(checked)];
    for (const flaw of found) {
      const affected = route.filter((stretch) => overlap(stretch, flaw));
      for (const { at } of affected) planner.note(at, flaw);
    }
    const hasOtherCopy = new Set(planner.parts.map(({ copyUuid }) => copyUuid)).size > 1;
    return hasOtherCopy && found.some((flaw) => planner.hasBetterFor(flaw));
  }

  /** What the reading has shown of the copies that were read. */
  marksForSources(checked: CheckResult): DamageMark[] {
    const { lost } = checked;
    const ofMembers = lost.flatMap((member) => {
      const parts = this.setup.route.filter((stretch) => overlap(stretch, extentOfMember(member))).map(({ at }) => at);
      const copies = new Set(parts.map(({ copyUuid }) => copyUuid));
      // A member that was pieced together says nothing of either copy.
      return copies.size === 1 ? marksFor([member], parts) : [];
    });
    const ofParts = this.unexplainedMismatches(checked).map(({ at: { part }, why }): DamageMark => {
      return { runId: part.runId, copy: part.copy, kind: 'archive', why };
    });
    return [...ofMembers, ...ofParts];
  }

  /** The damage that a copy made from this reading has. */
  marksForNewCopy(checked: CheckResult, inheritedFrom: ReadonlySet<number>): NewMark[] {
    const { lost } = checked;
    const files = lost.filter(({ isContentOnly }) => isContentOnly);
    const marks = files.map(({ offset, why }): NewMark => ({ kind: 'file', offset, why }));
    const isFromMarkedCopy = this.setup.route.some(({ at }) => inheritedFrom.has(at.part.copy));
    const inherited = isFromMarkedCopy ? 'itself a copy of one' : undefined;
    const [flaw] = this.flawsOutsideContent(checked);
    const why = flaw?.why ?? inherited;
    if (why !== undefined) marks.push({ kind: 'inherited', why: `it was copied from a damaged archive (${why})` });
    return marks;
  }
}
