import { MemberEncoder } from '../../archive/format/encoder';
import { paddedLength, syntheticMember } from '../../archive/format/member';

/** An archive of members that no file stands behind. Each is `{ name, content?, ...fields }`. */
export function craftArchive(members, options = { format: 'gnu' }): Buffer {
  const pieces = members.flatMap(({ name, content = '', ...fields }) => {
    const member = syntheticMember(name, {
      size: content.length,
      mode: 0o755,
      mtime: { sec: 1e9, nsec: 0 },
      ...fields,
    });
    const data = (options.format === 'gnu' ? fields.dumpdir : undefined) ?? content;
    const padded = Buffer.alloc(paddedLength(data.length));
    padded.write(data, 'latin1');
    return [Buffer.from(new MemberEncoder(options).encode(member).bytes), padded];
  });
  return Buffer.concat([...pieces, Buffer.alloc(1024)]);
}

/** Makes the header at `offset` valid again after a change. */
export function fixChecksum(archive: Buffer, offset: number): void {
  const header = archive.subarray(offset, offset + 512).fill(' ', 148, 156);
  header.write(
    `${header
      .reduce((sum, byte) => sum + byte, 0)
      .toString(8)
      .padStart(6, '0')}\0`,
    148,
  );
}
