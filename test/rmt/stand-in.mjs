// Plays the rmt servers that cannot be installed here, with a virtual drive as /dev/tape.
// Usage: stand-in.mjs KIND LIBRARY. Each request is added to LIBRARY.log.
import { Buffer } from 'node:buffer';
import { appendFileSync, closeSync, constants, openSync } from 'node:fs';
import { argv, exit } from 'node:process';
import { systemCodeOf } from '#dist/device/drive-error';
import { FileDrive } from '#dist/device/file-drive';
import { encodeStatus, LINUX_OPERATIONS } from '#dist/device/mtio';
import { VirtualLibrary } from '#dist/device/virtual/library';
import { errnoNumber } from '#dist/base/errors';
import { readInto, writeAll } from '#dist/posix/files';

const LINUX = Object.fromEntries(Object.entries(LINUX_OPERATIONS).map(([name, code]) => [code, name]));
const BSD = 'write-filemarks forward-files back-files forward-records back-records rewind eject nop'.split(' ');
const EXTENDED = { 2: 'retension', 3: 'erase', 4: 'end-of-data' };

const foreignStatus = () => Buffer.alloc(24, 1);
function narrowStatus(status) {
  const wide = encodeStatus(status);
  return Buffer.concat([0, 8, 16, 24, 32, 40, 44].map((at) => wide.subarray(at, at + 4)));
}

const KINDS = {
  'linux-32': { operations: LINUX, status: narrowStatus },
  'star-linux': { operations: LINUX, status: encodeStatus, versioned: true },
  'star-solaris': { operations: BSD, status: foreignStatus, versioned: true },
  bsd: { operations: BSD, status: foreignStatus },
};

const [, , kindName, folder] = argv;
const kind = KINDS[kindName];
let { operations } = kind;
let drive;

function take(length) {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length;) at += readInto(0, bytes, at, length - at) || exit(0);
  return bytes;
}

function line() {
  const bytes = [];
  for (let byte; (byte = take(1)[0]) !== 10;) bytes.push(byte);
  return Buffer.from(bytes).toString();
}

function fail(code) {
  throw { code };
}

const opened = () => drive ?? fail('EBADF');

async function close() {
  const closing = drive;
  drive = undefined;
  await closing?.close();
}

async function operate(operation, count) {
  await opened().control(operation ?? fail('EINVAL'), Number(count));
  return count;
}

const HANDLERS = {
  async O(path, flags) {
    await close();
    operations = kind.operations;
    if (path === '/dev/tape') {
      drive = await new VirtualLibrary(folder).open(flags.startsWith('0') ? 'read' : 'update');
    } else {
      drive = new FileDrive(
        path,
        openSync(
          path,
          flags.match(/O_\w+/g).reduce((all, name) => all | constants[name], 0),
        ),
      );
    }
    return 3;
  },
  async C() {
    await close();
    if (kind.versioned) return 0;
    writeAll(1, Buffer.from('A0\n'));
    closeSync(1);
    exit(0);
  },
  async R(size) {
    const into = Buffer.alloc(Number(size));
    return into.subarray(0, await opened().read(into));
  },
  async W(size) {
    return (await opened().write(take(Number(size)), Number(size))) || fail('ENOSPC');
  },
  L: (offset, whence) => opened().seek(Number(offset), ['set', 'current', 'end'][whence] ?? fail('EINVAL')),
  I(code, count) {
    if (code !== '-1' || !kind.versioned) return operate(operations[code], count);
    operations = BSD;
    return 1;
  },
  S: async () => kind.status(await opened().status()),
  ...(kind.versioned && {
    i: (code, count) => operate(EXTENDED[code], count),
    s: async (field) => (await opened().status())[{ F: 'file', B: 'record' }[field]],
  }),
};

function argumentsOf(letter) {
  if (letter === 's') return [take(1).toString()];
  if (letter === 'S' && kind.versioned) return [];
  return 'OLIi'.includes(letter) ? [line(), line()] : [line()];
}

for (;;) {
  const letter = take(1).toString();
  if (!HANDLERS[letter]) exit(1);
  const words = argumentsOf(letter);
  appendFileSync(`${folder}.log`, `${letter}${words.join(' ')}\n`);
  try {
    const answer = await HANDLERS[letter](...words);
    writeAll(1, Buffer.from(`A${Buffer.isBuffer(answer) ? answer.length : answer}\n`));
    if (Buffer.isBuffer(answer)) writeAll(1, answer);
  } catch (error) {
    writeAll(1, Buffer.from(`E${errnoNumber(systemCodeOf(error))}\nfailed\n`));
  }
}
