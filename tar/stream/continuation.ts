import { continuationAt, type VolumeHeader, type MemberSpan } from '../../archive/format/volume-header';
import type { ByteString } from '../../base/bytes';
import { quoted } from '../text/quoting';

const NAME_FIELD = 100;

/** Why a volume cannot be the one that goes on at stream position `cut`; `undefined` if it can. */
export function continuationProblem(
  span: MemberSpan | undefined,
  cut: number,
  { continued }: VolumeHeader,
): ByteString | undefined {
  const expected = continuationAt(span, cut);
  // Between members there is nothing to compare with.
  if (!span || !expected) return undefined;
  // Within a sparse file's map, GNU tar announces nothing, or sizes that it cannot itself read back.
  if (span.end - span.data !== span.size && cut <= span.data) return undefined;
  const { name, remaining } = expected;
  if (continued?.name !== name && continued?.name !== name.slice(0, NAME_FIELD)) {
    return `${quoted(name)} is not continued on this volume`;
  }
  if (continued.remaining + continued.offset !== span.size) {
    return `${quoted(name)} is the wrong size (${span.size} != ${continued.remaining} + ${continued.offset})`;
  }
  if (continued.remaining === remaining) return undefined;
  return `This volume is out of sequence (${span.size} - ${remaining} != ${continued.offset})`;
}
