// Small archives held in memory, such as a tape's label.
import { BufferSource } from './read/source';
import { TarReader } from './read/tar-reader';
import { MemberEncoder } from './format/encoder';
import { BLOCK, paddedLength, syntheticMember } from './format/member';

export const END_OF_ARCHIVE = Buffer.alloc(2 * BLOCK);

const encoder = new MemberEncoder({ format: 'gnu' });

/** One member, with its padding. */
export function encodeDocument(name: string, content: string | Buffer): Buffer {
  const data = typeof content === 'string' ? Buffer.from(content) : content;
  const { bytes } = encoder.encode(syntheticMember(name, { size: data.length }));
  return Buffer.concat([bytes, data], bytes.length + paddedLength(data.length));
}

/** The content of the member called `name`; `undefined` if it is not there or the archive is damaged before it. */
export function findDocument(archive: Buffer, name: string): Buffer | undefined {
  const reader = new TarReader(new BufferSource(archive));
  try {
    for (let member = reader.next(); member; member = reader.next()) {
      if (member.name === name) return reader.readWhole();
    }
  } catch {
    // Foreign bytes are an expected answer here.
  }
  return undefined;
}

/** The first member's name and size, from its header alone. */
export function firstDocument(start: Buffer): { name: string; size: number } | 'end' | 'damaged' {
  try {
    return new TarReader(new BufferSource(start)).next() ?? 'end';
  } catch {
    // These bytes come from any tape, so whatever cannot be parsed is an answer for the caller.
    return 'damaged';
  }
}
