// What went into the archive and from where, for the options that come back to it: --verify and --remove-files.
import type { ByteString } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import { type Place, removeEmptyDirectory, unlink } from '../../posix/nodes';
import { compareTimes } from '../../base/time';
import { fileKey, lstatAt, type Stat, statAt } from '../../posix/stat';
import { Comparer } from '../extract/comparer';
import { type TargetPath, Places } from '../extract/places';
import { STATUS } from '../report/reporter';
import { ArchiveInput } from '../stream/archive-input';
import { Scanner } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';

/**
 * Reads back the members from position `start` on, and compares each with the file that it came from. Members that
 * share a name have their origins in the order of the archive.
 */
export function verifyArchive(
  context: TarContext,
  origins: ReadonlyMap<ByteString, readonly TargetPath[]>,
  start: number,
): void {
  const input = new ArchiveInput(context, context.media.rereadOutput());
  const scanner = new Scanner(context, input);
  const comparer = new Comparer(context, scanner.reader);
  const waiting = new Map(Array.from(origins, ([name, locations]) => [name, [...locations]]));
  const latest = new Map<ByteString, TargetPath>();
  for (let member = scanner.next(); member; member = scanner.next()) {
    const origin = member.start < start ? undefined : waiting.get(member.name)?.shift();
    if (!origin) continue;
    if (context.settings.verbosity > 0) context.reporter.print('Verify ');
    context.listing.member(member, member.name, member.start);
    if (member.type === 'hardlink') member.linkName = latest.get(member.linkName)?.path ?? member.linkName;
    comparer.compare({ member, ...origin });
    latest.set(member.name, origin);
  }
  const unseen = [...waiting.values()].flat().length;
  if (unseen > 0) context.reporter.error(`VERIFY FAILURE: ${unseen} of the members written could not be read back`);
  // Reading to the end leaves a tape after the filemark, where the next archive belongs.
  input.skip(Infinity);
  input.close();
}

export class Removals {
  private readonly queue: (TargetPath & { stat: Stat })[] = [];

  constructor(private readonly context: TarContext) {}

  add(origin: TargetPath, stat: Stat): void {
    this.queue.push({ ...origin, stat });
  }

  run(): void {
    const { reporter } = this.context;
    const files = this.queue.filter(({ stat }) => stat.type !== 'directory');
    const directories = this.queue.filter(({ stat }) => stat.type === 'directory').reverse();
    const places = new Places({ reach: 'anywhere' });
    for (const { directory, path, stat } of [...files, ...directories]) {
      // A directory cannot be removed as `.`, but it can by the name that -C gave it.
      const location =
        path === '.' && directory.parent ? { directory: directory.parent, path: directory.name } : { directory, path };
      try {
        this.remove(places.of(location), path, stat);
      } catch (error) {
        // A file that was named twice, or has gone already, needs no removing.
        if (errorCode(error) !== 'ENOENT') {
          reporter.error(reporter.cannot(path, stat.type === 'directory' ? 'rmdir' : 'unlink', error));
        }
      }
    }
    places.release();
  }

  private remove(place: Place, path: ByteString, stored: Stat): void {
    const { reporter, settings } = this.context;
    const own = lstatAt(place.directory, place.name);
    if (own.type === 'directory' && stored.type === 'directory') return removeEmptyDirectory(place);
    const now = settings.dereference ? statAt(place.directory, place.name) : own;
    const isSame = now.size === stored.size && compareTimes(now.mtime, stored.mtime) === 0;
    if (fileKey(now) === fileKey(stored) && (isSame || stored.type === 'directory')) return unlink(place);
    reporter.say(reporter.about(path, 'file changed after we read it; not removed'));
    reporter.raise(STATUS.differs);
  }
}
