// POSIX ACLs: the kernel keeps them as binary attributes, tar as text.
import { bufferOf, type ByteString } from '../../base/bytes';
import { groupId, groupName, userId, userName } from '../../posix/accounts';
import { systemError } from '../../posix/libc';

const VERSION = 2;
const NO_ID = 0xffffffff;
const TAGS = [
  { tag: 0x01, word: 'user' },
  { tag: 0x02, word: 'user', nameOf: userName, idOf: userId },
  { tag: 0x04, word: 'group' },
  { tag: 0x08, word: 'group', nameOf: groupName, idOf: groupId },
  { tag: 0x10, word: 'mask' },
  { tag: 0x20, word: 'other' },
];

export function aclToText(binary: ByteString): ByteString {
  const bytes = bufferOf(binary);
  let text = '';
  for (let at = 4; at + 8 <= bytes.length; at += 8) {
    const kind = TAGS.find(({ tag }) => tag === bytes.readUInt16LE(at));
    const bits = bytes.readUInt16LE(at + 2);
    const id = bytes.readUInt32LE(at + 4);
    const name = kind?.nameOf?.(id) ?? '';
    // A name with separators in it would not parse back.
    const who = kind?.nameOf && !/^[^\s:,#\\]+$/.test(name) ? id : name;
    if (kind) text += `${kind.word}:${who}:${bits & 4 ? 'r' : '-'}${bits & 2 ? 'w' : '-'}${bits & 1 ? 'x' : '-'}\n`;
  }
  return text;
}

function parseEntry(entry: ByteString): { tag: number; bits: number; id: number } {
  // star and bsdtar add the numeric id as a fourth field.
  const [word = '', who = '', rights = '', number = who] = entry.split(':');
  const kind = TAGS.find((tag) => tag.word.startsWith(word) && (tag.idOf !== undefined) === (who !== ''));
  const givenId = /^\d{1,9}$/.test(number) ? Number(number) : undefined;
  const id = kind?.idOf ? (kind.idOf(who) ?? givenId) : NO_ID;
  if (!kind || id === undefined) throw systemError('EINVAL', 'acl');
  const bits = (rights.includes('r') ? 4 : 0) | (rights.includes('w') ? 2 : 0) | (rights.includes('x') ? 1 : 0);
  return { tag: kind.tag, bits, id };
}

export function aclFromText(text: ByteString): ByteString {
  const entries = text
    .replace(/#.*/g, '')
    .split(/[\n,]/)
    .map((entry) => entry.trim())
    .filter((entry) => entry !== '')
    .map(parseEntry)
    .sort((a, b) => a.tag - b.tag || a.id - b.id);
  const bytes = Buffer.alloc(4 + 8 * entries.length);
  bytes.writeUInt32LE(VERSION);
  entries.forEach(({ tag, bits, id }, index) => {
    bytes.writeUInt16LE(tag, 4 + 8 * index);
    bytes.writeUInt16LE(bits, 6 + 8 * index);
    bytes.writeUInt32LE(id, 8 + 8 * index);
  });
  return bytes.toString('latin1');
}
