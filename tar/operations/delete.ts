// --delete: copies the members that stay down over those that go, or from standard input to standard output.
import { type ByteSource, skipByTaking } from '../../archive/read/source';
import { withoutTrailingSlashes } from '../../base/paths';
import { MemberFilter } from '../names/member-filter';
import { ArchiveInput } from '../stream/archive-input';
import { ArchiveOutput } from '../stream/archive-output';
import { Scanner } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';

/** Holds a member's headers back until it is known whether the member stays. */
class Sieve implements ByteSource {
  /** Absent until something has been deleted, since all before that is already in its place. */
  output: ArchiveOutput | undefined;
  private held: Buffer[] = [];
  private fate: 'undecided' | 'keep' | 'drop' = 'undecided';

  constructor(private readonly input: ByteSource) {}

  get position(): number {
    return this.input.position;
  }

  take(limit: number): Buffer {
    const piece = this.input.take(limit);
    if (this.output && this.fate === 'undecided') this.held.push(Buffer.from(piece));
    else if (this.fate === 'keep') this.output?.writer.ring.write(piece);
    return piece;
  }

  skip(count: number): number {
    return this.output && this.fate !== 'drop' ? skipByTaking(this, count) : this.input.skip(count);
  }

  /** Settles what is held, and whatever `readRest` goes on to read. */
  decide(fate: 'keep' | 'drop', readRest?: () => void): void {
    for (const piece of this.held.splice(0)) if (fate === 'keep') this.output?.writer.ring.write(piece);
    this.fate = fate;
    readRest?.();
    this.fate = 'undecided';
  }
}

/** Once copying has begun there is no way back, so a damaged archive must be found out first. */
function isSound(context: TarContext): boolean {
  const { media, reporter } = context;
  const input = new ArchiveInput(context, media.openInput('update'));
  for (const scanner = new Scanner(context, input); scanner.next(););
  media.closeInput('all');
  if (reporter.status !== 0) reporter.error('Nothing was deleted, since the archive is damaged');
  return reporter.status === 0;
}

export function deleteMembers(context: TarContext): void {
  const { settings, media, names, reporter } = context;
  const filter = new MemberFilter(names, settings, reporter);
  const isFilter = settings.archives.includes('-');
  if (!isFilter && !isSound(context)) return;

  const input = new ArchiveInput(context, media.openInput('update'));
  const sieve = new Sieve(input);
  const scanner = new Scanner(context, input, sieve);
  if (isFilter) sieve.output = new ArchiveOutput(context, { format: 'gnu' });
  scanner.onGlobal = () => sieve.decide('keep');
  scanner.onZeros = () => sieve.decide('drop');
  for (let member; (member = scanner.next());) {
    const goes = !filter.isEmpty && filter.select(withoutTrailingSlashes(member.name)) !== undefined;
    if (goes) sieve.output ??= new ArchiveOutput(context, { format: 'gnu' }, member.start);
    sieve.decide(goes ? 'drop' : 'keep', () => scanner.reader.skipContent());
  }
  input.close();
  sieve.output?.close();
  filter.reportMissing();
}
