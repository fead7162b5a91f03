import type { SpanTracker } from '../../../archive/create/spans';
import type { Cut } from '../../../catalog/tape-files';
import type { RingReader } from '../../../threads/ring';

/**
 * Describes the end of a part, at `position` in the stream, so that the archive can be ended from there by a later
 * process. Gives nothing if the run could not be resumed from there.
 */
export async function findCut(ring: RingReader, spans: SpanTracker, position: number): Promise<Cut | undefined> {
  await ring.waitForAsync(position + 1);
  const member = spans.memberAfter(position);
  if (!member) return { position, headers: '' };
  // The directories come first, so no file has been stored yet.
  if (member.name.endsWith('/')) return undefined;
  const length = member.start < position ? Math.max(0, member.data - position) : 0;
  // Looking further ahead than the ring holds would wait for ever.
  if (length > ring.capacity / 2) return undefined;
  const headers = Buffer.alloc(length);
  await ring.waitForAsync(position + length);
  ring.copy(position, position + length, headers, 0);
  return { position, member, headers: headers.toString('base64') };
}
