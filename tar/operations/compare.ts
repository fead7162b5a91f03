import { Comparer } from '../extract/comparer';
import type { TarContext } from '../stream/tar-context';
import { WantedMembers } from '../stream/wanted-members';

export function compare(session: TarContext): void {
  const members = new WantedMembers(session);
  const comparer = new Comparer(session, members.reader);
  members.forEach((wanted) => {
    members.announce(wanted);
    comparer.compare(wanted);
  });
}
