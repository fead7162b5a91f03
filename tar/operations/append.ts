// The operations that go on from the end of an archive: -r, -u and -A.
import { constants } from 'node:fs';
import { sortEntries } from '../../archive/create/walk';
import { isGnuFormat, syntheticMember, type TarFormat } from '../../archive/format/member';
import type { ReadMember } from '../../archive/read/tar-reader';
import { readDirectory } from '../../posix/directory';
import { isSystemError } from '../../base/errors';
import { close, OPEN_DIRECTORY, openAt } from '../../posix/files';
import { joinPath, withoutTrailingSlashes } from '../../base/paths';
import { fileKey, fstat, lstatAt, statAt } from '../../posix/stat';
import { compareTimes } from '../../base/time';
import { TarCreator } from '../create/tar-creator';
import { fatalError } from '../errors';
import type { GivenName } from '../names/name-stream';
import { PendingNames } from '../names/pending-names';
import type { Settings } from '../options/settings';
import { ArchiveInput } from '../stream/archive-input';
import { ArchiveOutput } from '../stream/archive-output';
import { formatOf, Scanner } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';
import { storeIncrement } from './create';

/** New members follow the format of the old ones, unless the options need something that it cannot hold. */
function formatToAppend(settings: Settings, existing: TarFormat | undefined): TarFormat {
  const asked = settings.format ?? 'gnu';
  if (!existing) return asked;
  const needsExtensions =
    settings.sparse || settings.multiVolume || settings.incremental || settings.xattrs || settings.acls;
  const hasExtensions = existing === 'posix' || (isGnuFormat(existing) && isGnuFormat(asked));
  return needsExtensions && !hasExtensions ? asked : existing;
}

/** Reads to the end of the archive. */
function findEnd(context: TarContext, visit?: (member: ReadMember) => void): { offset: number; format: TarFormat } {
  const { settings } = context;
  const input = new ArchiveInput(context, context.media.openInput('update'));
  const scanner = new Scanner(context, input);
  let found: TarFormat | undefined;
  for (let member = scanner.next(); member; member = scanner.next()) {
    if (member.type !== 'label' && member.type !== 'continuation' && found !== 'posix') found = formatOf(member);
    visit?.(member);
  }
  const format = formatToAppend(settings, found);
  return { offset: Math.max(0, input.offsetOf(scanner.end)), format };
}

function storeAll(context: TarContext, end: ReturnType<typeof findEnd>, names: Iterable<GivenName>): void {
  const creator = new TarCreator(context, end.format, end.offset);
  for (const given of names) creator.store(given);
  context.names.reportTrailingOptions();
  creator.finish();
}

export async function append(context: TarContext): Promise<void> {
  if (!context.settings.incremental) return storeAll(context, findEnd(context), context.names.names());
  await storeIncrement(context, () => {
    const { format, offset } = findEnd(context);
    return new TarCreator(context, format, offset);
  });
}

/** The entries of a directory, as names of their own. */
function entriesOf(context: TarContext, given: GivenName): GivenName[] {
  const fd = openAt(given.directory.fd, given.name, OPEN_DIRECTORY);
  try {
    return sortEntries(readDirectory(fd), context.settings.sort).map(({ name }) => ({
      ...given,
      name: joinPath(given.name, name),
    }));
  } finally {
    close(fd);
  }
}

export function update(context: TarContext): void {
  const { settings, renamer, names } = context;
  const pending = new PendingNames(renamer);
  for (const given of names.names()) pending.add(given);

  const end = findEnd(context, (member) => {
    const key = withoutTrailingSlashes(member.name);
    const given = pending.first(key);
    if (!given) return;
    try {
      const statOf = settings.dereference ? statAt : lstatAt;
      const stat = statOf(given.directory.fd, given.name);
      const mtime = formatOf(member) === 'posix' ? stat.mtime : { sec: stat.mtime.sec, nsec: 0 };
      // As in GNU tar, a directory that the archive holds stands for its entries, even with --no-recursion.
      if (stat.type === 'directory') {
        for (const entry of entriesOf(context, given)) pending.add(entry);
      }
      if (stat.type === 'directory' || compareTimes(mtime, member.mtime) <= 0) pending.dropFirst(key);
    } catch (error) {
      // Storing it will fail too, and say why.
      if (!isSystemError(error)) throw error;
    }
  });
  storeAll(context, end, pending.all);
}

function copyArchive({ reporter }: TarContext, output: ArchiveOutput, { directory, name }: GivenName): void {
  let fd: number;
  try {
    fd = openAt(directory.fd, name, constants.O_RDONLY);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    return reporter.error(reporter.cannot(name, 'open', error));
  }
  try {
    const stat = fstat(fd);
    const { identity } = output.opened;
    if (identity && fileKey(identity) === fileKey(stat)) {
      return reporter.error(reporter.about(name, 'file is the archive; not added'));
    }
    const shortfall = output.writer.copyContent(fd, syntheticMember(name, { size: stat.size }));
    if (shortfall?.error) throw fatalError(reporter.cannot(name, 'read', shortfall.error));
    if (shortfall) throw fatalError(reporter.about(name, `File shrank by ${shortfall.missing} bytes`));
  } finally {
    close(fd);
  }
}

export function concatenate(context: TarContext): void {
  const { format, offset } = findEnd(context);
  const output = new ArchiveOutput(context, { format }, offset);
  for (const given of context.names.names()) {
    if (!context.names.exclusions.matches(given.name) && context.reporter.confirm('add', given.name)) {
      copyArchive(context, output, given);
    }
  }
  output.close();
}
