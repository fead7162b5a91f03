import { MemberEncoder } from '../../archive/format/encoder';
import { encodeVolumeHeader } from '../../archive/format/volume-header';
import { syntheticMember } from '../../archive/format/member';
import { directoryNotices } from '../create/directory-notices';
import { TarCreator } from '../create/tar-creator';
import { openSnapshot } from '../create/snapshots';
import { usageError } from '../errors';
import { volumeLabel } from '../media/facts';
import type { GivenName } from '../names/name-stream';
import { PaxOptions } from '../stream/pax-options';
import type { TarContext } from '../stream/tar-context';

/** Opens a new archive, and writes its label or global header. */
function startArchive(context: TarContext): TarCreator {
  const { settings, listing } = context;
  const { format = 'gnu', multiVolume } = settings;
  const label = settings.label !== undefined && multiVolume ? volumeLabel(settings.label, 1) : settings.label;
  const global = format === 'posix' ? new PaxOptions(settings.paxOptions).globalHeader(label) : undefined;
  const creator = new TarCreator(context, format);
  const { ring } = creator.output.writer;
  if (global) ring.write(new MemberEncoder({ format }).encodeGlobal(global));
  else if (label !== undefined) {
    ring.write(encodeVolumeHeader({ format, volume: 1, label }));
    listing.member(syntheticMember(label, { type: 'label', mode: 0, mtime: { sec: 0, nsec: 0 } }), label, 0);
  }
  return creator;
}

/** A snapshot knows a directory by its name alone. */
function checkDirectories({ settings }: TarContext, given: readonly GivenName[]): void {
  if (settings.snapshot === undefined) return;
  for (const { directory } of given) {
    if (directory.parent?.parent) throw usageError('Only one -C option is allowed with --listed-incremental');
    if (directory !== given[0]?.directory) {
      throw usageError('Using -C option inside file list is not allowed with --listed-incremental');
    }
  }
}

/** `open` is called once the names and the snapshot are known to be good. */
export async function storeIncrement(context: TarContext, open: () => TarCreator): Promise<void> {
  const { names, reporter, settings } = context;
  const given = [...names.names()];
  names.reportTrailingOptions();
  checkDirectories(context, given);
  const snapshot = await openSnapshot(context, directoryNotices(context, given));
  try {
    const creator = open();
    creator.storeChanges(given, snapshot);
    const isTrusted = creator.finish();
    if (isTrusted) snapshot.commit();
    else if (settings.snapshot !== undefined && settings.snapshot !== '/dev/null') {
      reporter.say(reporter.about(settings.snapshot, 'Snapshot left as it was, since no archive holds the changes'));
    }
  } finally {
    snapshot.discard();
  }
}

export async function create(context: TarContext): Promise<void> {
  if (context.settings.incremental) return storeIncrement(context, () => startArchive(context));
  const creator = startArchive(context);
  for (const given of context.names.names()) creator.store(given);
  context.names.reportTrailingOptions();
  creator.finish();
}
