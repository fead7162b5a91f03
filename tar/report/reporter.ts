// Diagnostics, the verbose list and the exit status. Writes are synchronous, so each thread can have a `Reporter`.
//
// Everything that reel-tar prints passes through here. `Listing` formats the lines of -t and -v, `Totals` counts bytes
// for --totals, and `Checkpoints` runs the actions of --checkpoint. The exit status only ever rises.
import { constants } from 'node:fs';
import { bufferOf, type ByteString } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import { AT_FDCWD, openAt, readInto, writeAll } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { fatalError } from '../errors';
import type { Settings, Warning } from '../options/settings';
import { quoteName } from '../text/quoting';

export const STATUS = { done: 0, differs: 1, failed: 2 } as const;

/** Where answers come from: the terminal, when standard input is taken. */
export function openAnswers({ archives, operands, operation }: Settings): number {
  const namesOnStdin = operands.some(({ option, value }) => option === 'files-from' && value === '-');
  if (!namesOnStdin && (operation === 'create' || !archives.includes('-'))) return 0;
  try {
    return openAt(AT_FDCWD, '/dev/tty', constants.O_RDONLY);
  } catch (error) {
    throw fatalError(`/dev/tty: Cannot open: ${reasonOf(error)}`);
  }
}

export class Reporter {
  status: number = STATUS.done;
  private listFd: number;
  private answers: number | undefined;

  constructor(
    readonly program: ByteString,
    private readonly settings: Settings,
  ) {
    const { toStdout, archives, operation } = settings;
    const archiveOnStdout = (operation === 'create' || operation === 'delete') && archives.includes('-');
    this.listFd = toStdout || archiveOnStdout ? 2 : 1;
  }

  openIndexFile(): void {
    const { indexFile } = this.settings;
    if (indexFile === undefined) return;
    const flags = constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC;
    this.listFd = this.orFatal(indexFile, 'open', () => openAt(AT_FDCWD, indexFile, flags, 0o666));
  }

  /** A name in the chosen quoting style. */
  name(name: ByteString): ByteString {
    return quoteName(name, this.settings.quotingStyle, this.settings.quoteCharacters);
  }

  /** `name: text`, with any colon in the name quoted. */
  about(name: ByteString, text: ByteString): ByteString {
    return `${quoteName(name, this.settings.quotingStyle, `${this.settings.quoteCharacters}:`)}: ${text}`;
  }

  cannot(name: ByteString, action: ByteString, error: unknown): ByteString {
    return this.about(name, `Cannot ${action}: ${reasonOf(error)}`);
  }

  orFatal<T>(name: ByteString, action: string, work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw fatalError(this.cannot(name, action, error));
    }
  }

  /** Writes to the verbose list. */
  print(text: ByteString): void {
    try {
      writeAll(this.listFd, bufferOf(text));
    } catch (error) {
      if (errorCode(error) === 'EPIPE') throw error;
      throw fatalError(this.cannot(this.settings.indexFile ?? 'stdout', 'write', error));
    }
  }

  /** Writes to standard error as it is. */
  write(text: ByteString): void {
    try {
      writeAll(2, bufferOf(text));
    } catch {
      // There is nowhere left to complain, and the archive matters more.
    }
  }

  say(message: ByteString): void {
    this.write(`${this.program}: ${message}\n`);
  }

  warn(kind: Warning, message: ByteString): void {
    if (!this.settings.silenced.has(kind)) this.say(message);
  }

  error(message: ByteString): void {
    this.say(message);
    this.raise(STATUS.failed);
  }

  raise(status: number): void {
    this.status = Math.max(this.status, status);
  }

  /** Always true without --interactive. */
  confirm(action: string, name: ByteString): boolean {
    if (!this.settings.interactive) return true;
    this.answers ??= openAnswers(this.settings);
    this.print(`${action} ${quoteName(name, 'locale')}?`);
    // Byte by byte, so that the answers to later prompts stay where they are.
    const byte = Buffer.alloc(1);
    let answer = '';
    while (!answer.endsWith('\n')) {
      const count = readInto(this.answers, byte, 0, 1);
      if (count === 0) break;
      answer += byte.toString('latin1');
    }
    if (!answer.endsWith('\n')) this.print('\n');
    return /^y/i.test(answer);
  }
}
