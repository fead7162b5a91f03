import { errorCode, errorMessage } from '../../base/errors';
import { DiskExtractor } from '../extract/disk-extractor';
import { pipeToCommand, writeToStdout } from '../extract/piping';
import { hasDotDot } from '../names/renamer';
import type { TarContext } from '../stream/tar-context';
import { type WantedMember, WantedMembers } from '../stream/wanted-members';

export function extract(context: TarContext): void {
  const { settings, reporter } = context;
  const members = new WantedMembers(context);
  const { reader, input } = members;
  const disk = settings.toStdout || settings.toCommand !== undefined ? undefined : new DiskExtractor(context, reader);

  const deliver = (wanted: WantedMember): void => {
    const { member, path } = wanted;
    if (member.type === 'continuation') {
      reporter.error(reporter.about(path, 'Cannot extract -- file is continued from another volume'));
    } else if (disk) disk.extract(wanted);
    else if (member.type !== 'file' && member.type !== 'unknown') return;
    else if (settings.toCommand === undefined) writeToStdout(context, reader, wanted);
    else pipeToCommand(context, reader, wanted, input.opened);
  };

  try {
    members.forEach((wanted) => {
      const { member, path } = wanted;
      if (member.type === 'label') return members.announce(wanted);
      if (!settings.absoluteNames && hasDotDot(member.name)) {
        return reporter.error(reporter.about(member.name, "Member name contains '..'"));
      }
      if (path === '' || !reporter.confirm('extract', path)) return;
      members.announce(wanted);
      try {
        deliver(wanted);
      } catch (error) {
        // GNU tar says it twice: for the member that is cut short, and then for the archive.
        if (errorCode(error) === 'truncated-archive') reporter.error(errorMessage(error));
        throw error;
      }
    });
  } finally {
    disk?.finish();
  }
}
