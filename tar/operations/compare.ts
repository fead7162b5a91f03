import { Comparer } from '../extract/comparer';
import type { TarContext } from '../stream/tar-context';
import { WantedMembers } from '../stream/wanted-members';

export function compare(context: TarContext): void {
  const members = new WantedMembers(context);
  const comparer = new Comparer(context, members.reader);
  members.forEach((wanted) => {
    members.announce(wanted);
    comparer.compare(wanted);
  });
}
