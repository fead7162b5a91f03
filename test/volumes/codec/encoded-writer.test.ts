// The writer against a drive that ends where the test says, judged by the age-encryption package and zstd.
import { createRing, RingWriter } from '../../../threads/ring';
import { AgeEncrypter, agePackage, CHUNK } from '../../../volumes/codec/age';
import { bindOpenSsl, encryptThroughNode } from '../../../volumes/codec/chacha';
import { EncodedWriter } from '../../../volumes/codec/encoded-writer';
import { StoredFrames } from '../../../volumes/codec/stored-frames';
import { describeWith } from '../../support/needs';
import { noise, run } from '../../support/programs';

const RECORD = 8192;
let identity;
let recipient;

beforeAll(async () => {
  identity = await agePackage().generateIdentity();
  recipient = await agePackage().identityToRecipient(identity);
});
afterEach(() => jest.restoreAllMocks());

/** It refuses the first write past `room`, with all that are in flight. After that it takes every other, or none. */
function driveWith(room: number, { writeWindow = 0, hasRoomAfter = true } = {}) {
  const records = [];
  let refusals = 0;
  let isRefusing = false;
  let mayPass = false;
  async function write(data, size) {
    let done = 0;
    for (; done < data.length && !isRefusing; done += size) {
      if (records.length * size >= room && !mayPass) {
        isRefusing = true;
        refusals++;
        setImmediate(() => ([isRefusing, mayPass] = [false, hasRoomAfter]));
        break;
      }
      records.push(Buffer.from(data.subarray(done, done + size)));
      mayPass = false;
    }
    await new Promise(setImmediate);
    return Math.min(done, data.length);
  }
  return { name: 'test', streams: false, writeWindow, write, records, refusals: () => refusals };
}

async function writeParts(archive: Buffer, drives, level?: number) {
  const memory = createRing(8 * 2 ** 20);
  const ring = new RingWriter(memory);
  ring.write(archive);
  ring.end();
  const parts = [];
  let opened = 0;
  const series = {
    open: async () => ({ drive: drives[opened++], label: 'a label' }),
    close: async (written) => {
      const bytes = Buffer.concat(drives[opened - 1].records);
      if (written.streamEnd > written.streamStart) parts.push({ ...written, bytes });
    },
  };
  const seekPoints = { add() {}, removeFrom() {} };
  const setup = { archive: memory, origin: 0, recordSize: RECORD, copyUuid: 'copy', seekPoints, series, level };
  await new EncodedWriter({ ...setup, encoding: { recipients: [recipient] } }).write();
  return parts;
}

async function decrypt({ bytes }) {
  const decrypter = new (agePackage().Decrypter)();
  decrypter.addIdentity(identity);
  return Buffer.from(await decrypter.decrypt(bytes));
}

describeWith('zstd')('with the end of the tape at every record', () => {
  test.each([
    [2 * CHUNK, undefined, 0],
    [2 * CHUNK + 512, undefined, 4 * 2 ** 20],
    [2 * CHUNK + 20 * 512, undefined, 0],
    [2 * CHUNK + 20 * 512, 1, 4 * 2 ** 20],
  ])('%d bytes at level %s, with a window of %d, use no nonce twice', async (length, level, writeWindow) => {
    const archive = noise(length);
    const spy = jest.spyOn(AgeEncrypter.prototype, 'encryptChunk');
    for (let room = 0; room <= length + RECORD; room += RECORD) {
      const drives = [driveWith(room, { writeWindow }), driveWith(Infinity)];
      const parts = await writeParts(archive, drives, level);
      expect(drives[0].refusals() > 0).toBe(room <= length);
      expect(parts.map(({ last }) => last)).toEqual(parts.map((part) => part === parts.at(-1)));
      for (const part of parts) {
        const payload = await decrypt(part);
        const plain = level ? run('zstd', ['-d'], { input: payload, encoding: 'buffer' }).stdout : payload;
        expect([room, plain.equals(archive.subarray(part.streamStart, part.streamEnd))]).toEqual([room, true]);
      }
      expect(parts.at(-1).streamEnd).toBe(length);
    }
    const nonces = spy.mock.calls.map(([number, isLast], call) => {
      return `${spy.mock.contexts[call].key.toString('hex')} ${number} ${isLast}`;
    });
    expect(new Set(nonces).size).toBe(nonces.length);
  });
});

describeWith('zstd')('data that does not shrink', () => {
  const KIB = 1024;

  test.each([
    ['text', Buffer.from(noise(512 * KIB).toString('hex')), 560 * KIB],
    // No sample of this shrinks, so it is only noticed when a whole frame is tried again.
    ['noise that repeats', Buffer.concat(Array(200).fill(noise(20_011))).subarray(0, 3072 * KIB), 2200 * KIB],
  ])('is stored, and the %s after it is compressed again', async (_, later, most) => {
    const archive = Buffer.concat([noise(2048 * KIB), later]);
    const spy = jest.spyOn(StoredFrames.prototype, 'store');
    const [part] = await writeParts(archive, [driveWith(Infinity)], 3);
    expect(spy.mock.results.filter(({ value }) => value).length).toBeGreaterThan(16);
    expect(part.length - 2048 * KIB).toBeLessThan(most);
    expect(run('zstd', ['-d'], { input: await decrypt(part), encoding: 'buffer' }).stdout.equals(archive)).toBe(true);
  });
});

test('a drive with many writes in flight gets a long archive whole', async () => {
  const archive = noise(7 * 2 ** 20);
  const drives = [driveWith(5 * 2 ** 20, { writeWindow: 2 ** 20 }), driveWith(Infinity)];
  const parts = await writeParts(archive, drives);
  expect(parts[0].length - 5 * 2 ** 20).toBeLessThan(CHUNK + 1024);
  expect(Buffer.concat(await Promise.all(parts.map(decrypt))).equals(archive)).toBe(true);
});

test.each([undefined, 1])('at level %s, a tape with no room after its warning fails the run', async (level) => {
  const writing = writeParts(noise(4 * CHUNK), [driveWith(2 * RECORD, { hasRoomAfter: false })], level);
  await expect(writing).rejects.toMatchObject({ code: 'tape-ended' });
});

test('a chunk is never encrypted a second time', async () => {
  const encrypter = await AgeEncrypter.create([recipient], { words: ['note'] });
  const encrypt = (number, isLast) => () => encrypter.encryptChunk(number, isLast, [noise(10)], Buffer.alloc(26));
  for (const isLast of [false, true]) {
    encrypt(0, isLast)();
    expect(encrypt(0, isLast)).toThrow('out of turn');
  }
});

test('OpenSSL gives the same when called directly as through node:crypto', () => {
  const [direct, throughNode] = [bindOpenSsl(), encryptThroughNode].map((encrypt) => {
    const into = Buffer.alloc(1100);
    encrypt(noise(32, 'key'), noise(12, 'nonce'), [noise(77), noise(1000)], into);
    return into;
  });
  expect(direct).toEqual(throughNode);
});
