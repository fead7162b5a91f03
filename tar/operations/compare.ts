import { Comparer } from '../extract/comparer';
import type { Session } from '../stream/session';
import { WantedMembers } from '../stream/wanted-members';

export function compare(session: Session): void {
  const members = new WantedMembers(session);
  const comparer = new Comparer(session, members.reader);
  members.forEach((wanted) => {
    members.announce(wanted);
    comparer.compare(wanted);
  });
}
