// The generated archives, cut into members. Their files are too small for base-256 sizes or extended sparse maps.
import { Buffer } from 'node:buffer';

const BLOCK = 512;
const PRECEDING_TYPES = 'xLK';

/** Each header with its data, and where the two lie. */
function* piecesOf(archive) {
  for (let start = 0; start < archive.length && archive[start + 148] !== 0;) {
    const header = archive.subarray(start, start + BLOCK);
    const size = parseInt(header.toString('latin1', 124, 136), 8) || 0;
    const end = start + BLOCK + Math.ceil(size / BLOCK) * BLOCK;
    const data = archive.subarray(start + BLOCK, start + BLOCK + size);
    yield { type: header.toString('latin1', 156, 157), header, data, start, end };
    start = end;
  }
}

/** Each member's bytes, with its long names or extended header. */
function* membersIn(archive) {
  let start = 0;
  for (const { type, end } of piecesOf(archive)) {
    if (PRECEDING_TYPES.includes(type)) continue;
    yield { start, end, bytes: archive.subarray(start, end) };
    start = end;
  }
}

export const holdsEveryMember = (archive, other) => [...membersIn(other)].every(({ bytes }) => archive.includes(bytes));

/** The archive without its end marker, and without the members that have any of the numbered blocks. */
export function withoutMembersAt(archive, blocks) {
  const isKept = ({ start, end }) => !blocks.some((block) => block * BLOCK >= start && block * BLOCK < end);
  return Buffer.concat([...membersIn(archive)].filter(isKept).map(({ bytes }) => bytes));
}

/** A posix archive's headers and data as text, without the stand-in names of its sparse files. */
export function withoutSparseNames(archive) {
  const texts = [];
  let isSparse = false;
  for (const { type, header, data } of piecesOf(archive)) {
    const fields = Buffer.from(header);
    let text = data.toString('latin1');
    if (isSparse) fields.fill(0, 0, 100).fill(0, 148, 156);
    isSparse = type === 'x' && text.includes('GNU.sparse.');
    if (isSparse) {
      fields.fill(0, 124, 136).fill(0, 148, 156);
      text = text.replace(/\d+ path=[^=]*GNUSparseFile\.[^=]*\n(?=\d+ \w+=)/, '');
    }
    texts.push(fields.toString('latin1'), text);
  }
  return texts;
}
