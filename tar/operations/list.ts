import { MemberFilter } from '../names/member-filter';
import { STATUS } from '../report/reporter';
import { ArchiveInput } from '../stream/archive-input';
import { Scanner, withoutVolumeNumber } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';
import { WantedMembers } from '../stream/wanted-members';

export function list(context: TarContext): void {
  const members = new WantedMembers(context);
  members.forEach((wanted) => {
    members.announce(wanted);
    context.listing.dumpdir(wanted.member);
  });
}

export function testLabel(context: TarContext): void {
  const { settings, reporter, listing, names, media } = context;
  const filter = new MemberFilter(names, settings, reporter);
  const input = new ArchiveInput(context, media.openInput('read'));
  const scanner = new Scanner(context, input);
  const first = scanner.next();
  const label = first?.type === 'label' ? first : scanner.paxLabel;
  input.close();
  if (label && settings.verbosity > 0) listing.member(label, label.name, label.start);
  else if (label && filter.isEmpty) reporter.print(`${reporter.name(label.name)}\n`);
  if (filter.isEmpty) return;
  if (
    label &&
    (filter.select(label.name) || (settings.multiVolume && filter.select(withoutVolumeNumber(label.name))))
  ) {
    return;
  }
  if (settings.verbosity > 0) reporter.say('Archive label mismatch');
  reporter.raise(STATUS.differs);
}
