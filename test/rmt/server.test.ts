import fc from 'fast-check';
import { constants, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseOpenFlags, parseSeek } from '../../rmt/server/arguments';
import { describeWith } from '../support/needs';
import { programPath, run, sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { GNU_RMT } from '../support/sshd';
import { converse, heads } from './server-support';

const { O_CREAT, O_NONBLOCK, O_RDWR, O_TRUNC, O_WRONLY } = constants;
const openTape = () => `Ovirtual:${scratch()}\n2\n`;
const TWO_FILES = 'W1\naI5\n1\nW1\nbW1\ncI5\n1\n';

test.each([
  ['65', O_WRONLY | O_CREAT],
  ['64|1', O_WRONLY | O_CREAT],
  ['CREAT|WRONLY', O_WRONLY | O_CREAT],
  ['O_CREAT|O_RDWR', O_RDWR | O_CREAT],
  ['513 O_WRONLY|O_CREAT', O_WRONLY | O_CREAT],
  ['1 O_WRONLY|O_TRUNC|O_LARGEFILE', O_WRONLY | O_TRUNC],
  ['0 O_RDONLY|O_NDELAY', O_NONBLOCK],
  ['64 | O_RDWR', O_RDWR | O_CREAT],
])('open flags %s', (text, flags) => expect(parseOpenFlags(text)).toBe(flags));

test.each(['', 'O_BOGUS', '3', '1|', '-1', 'constructor'])('open flags %j are refused', (text) =>
  expect(() => parseOpenFlags(text)).toThrow('Invalid open flags'),
);

test.each([
  ['10240', '0', 10240, 'set'],
  ['0', '10240', 10240, 'set'],
  ['-512', '1', -512, 'current'],
  ['1', '-512', -512, 'current'],
  ['0', '2', 0, 'end'],
  ['2', '0', 0, 'end'],
  ['SET', '1', 1, 'set'],
  ['2', 'SEEK_CUR', 2, 'current'],
  ['4096', '4', 4096, 'hole'],
])('seek %s %s', (first, second, offset, whence) => expect(parseSeek(first, second)).toEqual({ offset, whence }));

describeWith(GNU_RMT)('beside GNU rmt', () => {
  test('gives the same replies and leaves the same file', () => {
    const dialogue =
      'R1\nOmissing\n0\nOfile\n66 O_RDWR|O_CREAT\nW11\nhello worldLSET\n6\nR3\nL1\n-5\nW1\n!LEND\n0\nR9\nI6\n1\nS\nC\n';
    const [ours, theirs] = [[process.execPath, programPath('reel-rmt')], [GNU_RMT]].map(([command, ...args]) => {
      const cwd = scratch();
      const { stdout, status } = run(command, args, { input: dialogue, cwd });
      return { stdout, status, file: readFileSync(join(cwd, 'file'), 'utf8') };
    });
    expect(ours).toEqual(theirs);
  });
});

test('answers S with or without a newline, without waiting for one', async () => {
  const { replies } = await converse(`${openTape()}S\nSS`);
  expect(replies.slice(1).map((reply) => [reply.slice(0, 4), reply.length])).toEqual(Array(3).fill(['A48\n', 52]));
});

test('goes on serving after a close', async () => {
  expect(await heads(`${openTape()}C\nC\n${openTape()}`)).toBe('A0 A0 E9 A0');
});

test('adds the filemark when the client just hangs up, and drops half a record', async () => {
  const open = openTape();
  await converse(`${open}W2\nabW5\ncd`);
  expect((await converse(`${open}sFI6\n1\nR9\nR9\n`)).replies).toEqual(['A0\n', 'A1\n', 'A0\n', 'A2\nab', 'A0\n']);
});

describe('version 1', () => {
  const positionAfter = async (requests) =>
    (await heads(`${openTape()}${TWO_FILES}${requests}sFsB`)).split(' ').slice(6).join(' ');

  test('5 writes a filemark before the handshake, and rewinds after it', async () => {
    expect(await positionAfter('v\nI5\n1\n')).toBe('A1 A0 A3 A0');
    expect(await positionAfter('I-1\n0\nI5\n1\n')).toBe('A1 A1 A0 A0');
  });

  test('spaces, with the count as its reply', async () => {
    expect(await positionAfter('I-1\n0\nI5\n1\nI1\n1\nI3\n2\nI8\n1\n')).toBe('A1 A1 A1 A2 E22 A1 A2');
  });

  test.each([
    ['I6\n1\ni4\n1\n', 'A0 A1 A2 A0'],
    ['i5\n1\n', 'A1 A1 A0'],
    ['i5\n2\n', 'A2 A0 A0'],
    ['i6\n1\n', 'E22 A2 A0'],
    ['sTsRsDsEsfsbsx', 'A114 A0 A0 A0 A0 A0 E22 A2 A0'],
  ])('%j', async (requests, expected) => expect(await positionAfter(requests)).toBe(expected));
});

test('an empty or protected virtual drive opens as st does', async () => {
  const folder = scratch();
  const open = (flags) => `Ovirtual:${folder}\n${flags}\n`;
  await converse(`${open('RDWR')}W1\na`);
  writeFileSync(join(folder, '1/.write-protected'), '');
  expect(await heads(`${open('RDWR')}${open('RDONLY')}I7\n1\n${open('RDONLY')}${open('NONBLOCK')}`)).toBe(
    'E30 A0 A0 E123 A0',
  );
});

describe('bad requests', () => {
  test.each([
    ['X\nv\n', 'E22', 1],
    ['\nv\n', 'E22', 1],
    [`O${'a'.repeat(10_000)}\n0\nv\n`, 'E22', 1],
    ['Wten\nv\n', 'E22', 1],
    ['W-1\nv\n', 'E22', 1],
    ['W2\nv\nv\n', 'E9 A1', 0],
    ['O/dev/null\n0\nR99999999999\nR-1\nR1e3\nv\n', 'A0 E22 E22 E22 A1', 0],
    ['O/dev/null\n0\nL7\n7\nI65541\n1\nI1\n4294967296\nv\n', 'A0 E22 E22 E22 A1', 0],
    ['O/dev/null\0x\n0\nO\n0\n', 'E22 E2', 0],
    ['M/nonexistent\nstatus; id\nM/nonexistent\ntransfer 1 2\n', 'E22 E22', 0],
  ])('%#', async (input, expected, status) => expect(await converse(input)).toMatchObject({ heads: expected, status }));

  test('an oversized write is refused and skipped, in bounded memory', () => {
    const output = sh(
      String.raw`mkfifo requests; "$1" "$2" <requests >replies & exec 3>requests
      { printf 'O/dev/null\n1\nW600000000\n'; head -c 600000000 /dev/zero; printf 'W1\nx'; } >&3
      grep VmHWM /proc/$!/status; exec 3>&-; wait; cat replies`,
      [process.execPath, programPath('reel-rmt')],
      { cwd: scratch() },
    );
    const [, peakKib, replies] = /(\d+) kB\n(.*)/s.exec(output);
    expect(replies).toBe('A0\nE22\nByte count out of range\nA1\n');
    expect(Number(peakKib)).toBeLessThan(200_000);
  });

  test('any input gets well-formed replies, the same however it is split', async () => {
    const number = fc.oneof(fc.integer({ min: -2, max: 14 }), fc.maxSafeInteger(), fc.string({ maxLength: 3 }));
    const request = fc.oneof(
      fc
        .tuple(fc.constantFrom('I', 'i'), number, fc.integer({ min: -2, max: 3 }))
        .map(([a, b, c]) => `${a}${b}\n${c}\n`),
      fc.tuple(fc.constantFrom('R', 'W', 'L0\n', 'L', 'M', 's', 'v'), number).map(([a, b]) => `${a}${b}\n`),
      fc.string({ unit: 'binary-ascii', maxLength: 9 }).map((data) => `W${data.length}\n${data}`),
      fc.constantFrom('S', 'S\n', 'C\n', 'sF', 'R9\n'),
      fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes).toString('latin1')),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(request, { maxLength: 12 }), fc.integer({ min: 1, max: 7 }), async (requests, size) => {
        const talk = (pieceSize) => {
          const device = `virtual:${scratch()}`;
          return converse(`O${device}\n2\n${requests.join('')}`, { allow: [device] }, pieceSize);
        };
        const whole = await talk(Infinity);
        for (const reply of whole.replies) expect(reply).toMatch(/^(A-?\d+\n[^]*|E\d+\n[^\n]+\n)$/);
        // An unforeseen exception would show as an explained EIO.
        expect(whole.replies.filter((reply) => reply.startsWith('E5\nreel-rmt'))).toEqual([]);
        expect(await talk(size)).toEqual(whole);
      }),
      { seed: 8, numRuns: 300 },
    );
  });
});

test.each([[['--bogus']], [['--allow']], [['--allow', '']], [['stray']]])('refuses the arguments %j', (args) => {
  const { status, stderr } = run(process.execPath, [programPath('reel-rmt'), ...args]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^reel-rmt: .*\n$/)]);
});
