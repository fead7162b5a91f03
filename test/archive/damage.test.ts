import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { MAX_EXTENDED_HEADER, MAX_EXTENTS, MAX_NAME, MAX_RECORDS } from '../../archive/format/member';
import { parsePaxRecords } from '../../archive/format/pax';
import { BufferSource } from '../../archive/read/source';
import { TarReader } from '../../archive/read/tar-reader';
import { scratch } from '../support/scratch';
import { runScript } from '../tar/shell';
import { craftArchive, fixChecksum } from './crafted';

const extents = [
  ...Array.from({ length: 6 }, (_, i) => ({ offset: 4096 * i, length: 512 })),
  { offset: 99999, length: 0 },
];
const SPARSE = { name: 'sparse', size: 99999, extents, content: 's'.repeat(6 * 512) };
const MEMBERS = [
  { name: 'd/', type: 'directory', dumpdir: 'Ya\0\0' },
  { name: `d/${'n'.repeat(200)}`, content: 'data', xattrs: [{ name: 'user.a', value: 'b' }], uid: 2 ** 31 },
  { name: 'link', type: 'symlink', linkName: 't'.repeat(200) },
  SPARSE,
];
const SAMPLES = [
  { format: 'gnu' },
  ...['0.0', '0.1', '1.0'].map((sparseVersion) => ({ format: 'posix', sparseVersion })),
].map((options) => craftArchive(MEMBERS, options));

function readAll(archive) {
  const reader = new TarReader(new BufferSource(archive));
  const names = [];
  for (let member; (member = reader.next()); names.push(member.name)) {
    reader.readContent((piece, offset) => {
      if (offset + piece.length > member.size) throw new Error('content beyond the size');
    });
  }
  return names;
}

const edit = fc.tuple(
  fc.nat(),
  fc.constantFrom('\0', '\xff', '\x80', '7', '99999999999', '-1', '\n', '=', ' ', 'x', 'g', 'L', 'S', 'D', 'M'),
);
const damaged = fc
  .tuple(fc.constantFrom(...SAMPLES), fc.array(edit, { minLength: 1, maxLength: 6 }), fc.boolean())
  .map(([sample, edits, hide]) => {
    const archive = Buffer.from(sample);
    // Bytes that are in use matter more than padding.
    const used = [...sample.keys()].filter((at) => sample[at] !== 0 && sample[at] !== 0x73);
    for (const [choice, text] of edits) {
      const at = used[choice % used.length];
      const block = at - (at % 512);
      archive.write(text, at, 'latin1');
      if (hide && sample.indexOf('ustar', block + 257) === block + 257) fixChecksum(archive, block);
    }
    return archive;
  });

test('the samples are sound', () => {
  for (const sample of SAMPLES) expect(readAll(sample)).toEqual(MEMBERS.map(({ name }) => name));
});

test('seeded damage gives members or a named error', () => {
  const outcomes = new Set();
  for (const archive of fc.sample(damaged, { seed: 5, numRuns: 3000 })) {
    try {
      readAll(archive);
      outcomes.add('read');
    } catch (error) {
      outcomes.add(error.code ?? error.stack);
    }
  }
  expect([...outcomes].sort()).toEqual(['damaged-archive', 'read', 'truncated-archive']);
});

test('reel-tar reads on through damage, and speaks only in diagnostics', () => {
  const folder = scratch();
  const archives = fc.sample(damaged, { seed: 6, numRuns: 300 });
  writeFileSync(`${folder}/all`, Buffer.concat(archives));
  for (const operation of ['-tvv', '-xG -C out', '-d -C out']) {
    const { status, stderr } = runScript(folder, `mkdir -p out; ulimit -f 100000; tar ${operation} -if all`);
    expect([status, stderr.split('\n').filter((line) => !line.startsWith('tar: '))]).toEqual([2, ['']]);
  }
});

test('an archive cut inside a member is never taken for a whole one', () => {
  for (const sample of SAMPLES) {
    const boundaries = [];
    for (let cut = 0; cut < sample.length - 1024; cut += 128) {
      try {
        boundaries.push(readAll(sample.subarray(0, cut)).length);
      } catch (error) {
        expect(error.code).toMatch(/^(?:truncated|damaged)-archive$/);
      }
    }
    expect(boundaries).toEqual([0, 1, 2, 3]);
  }
});

test.each([
  ['x', MAX_EXTENDED_HEADER],
  ['g', MAX_EXTENDED_HEADER],
  ['D', MAX_EXTENDED_HEADER],
  ['L', MAX_NAME],
  ['K', MAX_NAME],
])('a header of type %s over the limit is refused unread', (type, limit) => {
  const archive = craftArchive([{ name: 'huge', size: limit + 1 }]);
  archive.write(type, 156);
  fixChecksum(archive, 0);
  expect(() => readAll(archive)).toThrow(`over the limit of ${limit}`);
});

test('a sparse map over the limit is refused unread', () => {
  const archive = craftArchive([SPARSE], { format: 'posix' });
  archive.write(`${MAX_EXTENTS + 1}\n`, archive.indexOf('7\n0\n512\n'));
  expect(() => readAll(archive)).toThrow(`more than ${MAX_EXTENTS} extents`);
});

test('a header of countless records is refused', () => {
  expect(() => parsePaxRecords('5 a=\n'.repeat(MAX_RECORDS + 1))).toThrow(`more than ${MAX_RECORDS} records`);
});

test('names of the greatest length cost no more than their length', () => {
  const folder = scratch();
  const names = [`a${'/.'.repeat(MAX_NAME / 2 - 1)}`, `${'b/'.repeat(MAX_NAME / 2 - 1)}c`];
  writeFileSync(`${folder}/x`, craftArchive(names.map((name) => ({ name }))));
  const { status, stderr } = runScript(folder, 'ulimit -n 200; tar -xf x --exclude=none a b');
  expect([status, stderr.replace(/(b\/)+/, '')]).toEqual([
    2,
    expect.stringMatching(/^tar: c: Cannot open: Too many open files\n.*previous errors\n$/),
  ]);
});
