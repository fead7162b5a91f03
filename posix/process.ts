// Child processes for synchronous code, with arguments and variables as bytes. Node's own are text only.
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { bufferOf, type ByteString } from '../base/bytes';
import { fcntl } from './files';
import { addressOf, bind, checked, lastErrno, Scratch, SystemError } from './libc';

const pipe2 = bind('int pipe2(uintptr_t, int)');
const spawn = bind('int posix_spawn(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t)');
const initActions = bind('int posix_spawn_file_actions_init(uintptr_t)');
const destroyActions = bind('int posix_spawn_file_actions_destroy(uintptr_t)');
const addDup2 = bind('int posix_spawn_file_actions_adddup2(uintptr_t, int, int)');
const initAttributes = bind('int posix_spawnattr_init(uintptr_t)');
const setFlags = bind('int posix_spawnattr_setflags(uintptr_t, short)');
const setDefaultSignals = bind('int posix_spawnattr_setsigdefault(uintptr_t, uintptr_t)');
const waitpid = bind('int waitpid(int, uintptr_t, int)');
const signal = bind('uintptr_t signal(int, uintptr_t)');
const raise = bind('int raise(int)');

const O_CLOEXEC = 0x80000;
const F_SETPIPE_SZ = 1031;
const PIPE_SIZE = 2 ** 20;
const POSIX_SPAWN_SETSIGDEF = 4;
const integers = new Scratch(8);
// Larger than libc's opaque structures on any architecture.
const actions = new Scratch(512);
const attributes = new Scratch(1024);
const signals = new Scratch(128);

export interface Pipe {
  readonly readEnd: number;
  readonly writeEnd: number;
}

export function makePipe(): Pipe {
  checked(pipe2(integers.address, O_CLOEXEC), 'pipe');
  const pipe = { readEnd: integers.view.getInt32(0, true), writeEnd: integers.view.getInt32(4, true) };
  // A larger pipe means fewer wake-ups; a refusal only costs speed.
  fcntl(pipe.writeEnd, F_SETPIPE_SZ, PIPE_SIZE);
  return pipe;
}

/** A null-terminated array of pointers, followed by the strings that they point to. */
function stringArray(strings: readonly ByteString[]): Buffer {
  const text = bufferOf(strings.map((string) => `${string}\0`).join(''));
  let at = 8 * (strings.length + 1);
  const memory = Buffer.allocUnsafeSlow(at + text.length).fill(0);
  text.copy(memory, at);
  strings.forEach((string, index) => {
    memory.writeBigUInt64LE(BigInt(addressOf(memory) + at), 8 * index);
    at += string.length + 1;
  });
  return memory;
}

let inherited: ByteString[] | undefined;

function environmentWith(variables: Record<string, ByteString>): ByteString[] {
  inherited ??= readFileSync('/proc/self/environ', 'latin1').split('\0').slice(0, -1);
  const kept = inherited.filter((entry) => !Object.hasOwn(variables, entry.slice(0, entry.indexOf('='))));
  return [...kept, ...Object.entries(variables).map(([name, value]) => `${name}=${value}`)];
}

export interface ShellCall {
  command: ByteString;
  variables: Record<string, ByteString>;
  stdin?: number;
}

/** Starts a shell command and returns its process id. */
export function startShell({ command, variables, stdin = 0 }: ShellCall): number {
  const argv = stringArray(['/bin/sh', '-c', command]);
  const environment = stringArray(environmentWith(variables));
  initActions(actions.address);
  // Node marks the standard descriptors close-on-exec; duplicating one onto itself clears the mark.
  [stdin, 1, 2].forEach((fd, target) => addDup2(actions.address, fd, target));
  // Node ignores SIGPIPE, which the child would inherit.
  signals.bytes.fill(0).writeUInt32LE(1 << (constants.signals.SIGPIPE - 1));
  initAttributes(attributes.address);
  setDefaultSignals(attributes.address, signals.address);
  setFlags(attributes.address, POSIX_SPAWN_SETSIGDEF);
  const path = Number(argv.readBigUInt64LE(0));
  const errno = spawn(
    integers.address,
    path,
    actions.address,
    attributes.address,
    addressOf(argv),
    addressOf(environment),
  );
  destroyActions(actions.address);
  if (errno !== 0) throw new SystemError(errno, 'exec');
  return integers.view.getInt32(0, true);
}

export type Ending = { status: number } | { signal: number };

export function waitForProcess(pid: number): Ending {
  while (waitpid(pid, integers.address, 0) < 0) {
    if (lastErrno() !== constants.errno.EINTR) throw new SystemError(lastErrno(), 'waitpid');
  }
  const word = integers.view.getInt32(0, true);
  return word & 0x7f ? { signal: word & 0x7f } : { status: (word >> 8) & 0xff };
}

/** Ends the process as other Unix programs end when the reader of their output has gone. */
export function dieOfBrokenPipe(): void {
  signal(constants.signals.SIGPIPE, 0);
  raise(constants.signals.SIGPIPE);
}
