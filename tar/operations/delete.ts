// --delete: copies the members that stay down over those that go, or from standard input to standard output.
import { type ByteSource, skipByTaking } from '../../archive/read/source';
import { withoutTrailingSlashes } from '../../base/paths';
import { MemberFilter } from '../names/member-filter';
import { ArchiveInput } from '../stream/archive-input';
import { ArchiveOutput } from '../stream/archive-output';
import { Scanner } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';

/** Holds a member's headers back until it is known whether the member stays. */
class CopyingSource implements ByteSource {
  /** Absent until something has been deleted, since all before that is already in its place. */
  output: ArchiveOutput | undefined;
  private held: Buffer[] = [];
  private decision: 'undecided' | 'keep' | 'drop' = 'undecided';

  constructor(private readonly input: ByteSource) {}

  get position(): number {
    return this.input.position;
  }

  take(limit: number): Buffer {
    const piece = this.input.take(limit);
    if (this.output && this.decision === 'undecided') this.held.push(Buffer.from(piece));
    else if (this.decision === 'keep') this.output?.writer.ring.write(piece);
    return piece;
  }

  skip(count: number): number {
    return this.output && this.decision !== 'drop' ? skipByTaking(this, count) : this.input.skip(count);
  }

  /** Copies or drops the headers that were held back, and whatever `readRest` goes on to read. */
  decide(decision: 'keep' | 'drop', readRest?: () => void): void {
    if (decision === 'keep') {
      for (const piece of this.held) this.output?.writer.ring.write(piece);
    }
    this.held = [];
    this.decision = decision;
    readRest?.();
    this.decision = 'undecided';
  }
}

/** Once copying has begun there is no way back, so a damaged archive must be found out first. */
function isUndamaged(context: TarContext): boolean {
  const { media, reporter } = context;
  const input = new ArchiveInput(context, media.openInput('update'));
  const scanner = new Scanner(context, input);
  // The scanner reports any damage as it passes.
  while (scanner.next()) continue;
  media.closeInput('all');
  if (reporter.status !== 0) reporter.error('Nothing was deleted, since the archive is damaged');
  return reporter.status === 0;
}

export function deleteMembers(context: TarContext): void {
  const { settings, media, names, reporter } = context;
  const filter = new MemberFilter(names, settings, reporter);
  const isFilter = settings.archives.includes('-');
  if (!isFilter && !isUndamaged(context)) return;

  const input = new ArchiveInput(context, media.openInput('update'));
  const copier = new CopyingSource(input);
  const scanner = new Scanner(context, input, copier);
  if (isFilter) copier.output = new ArchiveOutput(context, { format: 'gnu' });
  scanner.onGlobal = () => copier.decide('keep');
  scanner.onZeros = () => copier.decide('drop');
  for (let member = scanner.next(); member; member = scanner.next()) {
    const isDeleted = !filter.isEmpty && filter.select(withoutTrailingSlashes(member.name)) !== undefined;
    if (isDeleted) copier.output ??= new ArchiveOutput(context, { format: 'gnu' }, member.start);
    copier.decide(isDeleted ? 'drop' : 'keep', () => scanner.reader.skipContent());
  }
  input.close();
  copier.output?.close();
  filter.reportMissing();
}
