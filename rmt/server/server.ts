// reel-rmt. requests.ts reads a request, access.ts decides whether it is allowed, and a Medium carries it out on a
// device, a file or a virtual drive.
//
// Answers rmt requests one at a time. It has at most one medium open, and numbers tape operations as Linux does
// until the client asks for version 1.
import { systemCodeOf } from '../../device/drive-error';
import { reservedError } from '../../device/scsi/command';
import { isReservedElsewhere } from '../../device/scsi/sg-io';
import { VirtualLibrary } from '../../device/virtual/library';
import { textOf } from '../../base/bytes';
import { errnoNumber, errorMessage, isReelError } from '../../base/errors';
import { systemError } from '../../posix/libc';
import { encodeScsiReply } from '../additions';
import { EXPLAINED, MAX_RECORD, REEL_ANSWER, REEL_QUERY, VERSION_QUERY } from '../protocol';
import { Access, type AccessRules } from './access';
import { parseInteger, parseOpenFlags, parseSeek, Refusal } from './arguments';
import { runChanger } from './changer';
import { ClientHolds } from './client-holds';
import { DescriptorMedium } from './descriptor-medium';
import type { Medium } from './medium';
import { parseQuestion } from './questions';
import { type RequestInput, EndOfInput, LostSync, type Request, RequestReader } from './requests';
import { linuxCodeOf, operateExtended, statusField } from './version-one';
import { VirtualMedium } from './virtual-medium';
import { isVirtualPath, virtualFolder } from '../../base/device-spec';

export interface ClientLink {
  read: RequestInput;
  /** Blocks until all is written. */
  write(bytes: Buffer): void;
}

// Room before a record for its status line, so that both leave in one write.
const HEADROOM = 16;
const MAX_MESSAGE = 1000;
// Failures whose message says more than their errno.
const WORTH_EXPLAINING = ['drive-failed', 'drive-reserved', 'no-scsi'];

function errorReply(error: unknown): Buffer {
  const code = systemCodeOf(error) ?? '';
  const known = errnoNumber(code) !== undefined;
  let message = known ? systemError(code, 'rmt').message : `${EXPLAINED}${errorMessage(error)}`;
  if (error instanceof Refusal) message = error.message;
  else if (isReelError(error) && WORTH_EXPLAINING.includes(error.code)) message = `${EXPLAINED}${error.message}`;
  const errno = errnoNumber(known ? code : 'EIO');
  const line = message.replaceAll('\n', ' ').slice(0, MAX_MESSAGE);
  return Buffer.from(`E${errno}\n${line}\n`);
}

class Server {
  private readonly requests: RequestReader;
  private medium: Medium | undefined;
  private numbering: 'linux' | 'portable' = 'linux';
  private buffer = Buffer.alloc(0);
  /** The data of a write that was too large to hold. */
  private unwanted = 0;
  /** Once the client has asked for it, a failed write fails those queued behind it, until the next tape operation. */
  private stopsWrites = false;
  private writeFailure: Error | undefined;
  readonly holds: ClientHolds;

  constructor(
    private readonly link: ClientLink,
    private readonly access: Access,
  ) {
    this.requests = new RequestReader(link.read);
    this.holds = new ClientHolds(access);
  }

  async run(): Promise<never> {
    for (;;) {
      const request = this.requests.next();
      let reply: Buffer;
      try {
        const answer = await this.answer(request);
        reply = typeof answer === 'number' ? Buffer.from(`A${answer}\n`) : answer;
      } catch (error) {
        if (error instanceof LostSync || error instanceof EndOfInput) throw error;
        reply = errorReply(error);
      }
      this.link.write(reply);
      this.requests.skip(this.unwanted);
      this.unwanted = 0;
    }
  }

  private async answer({ letter, first, second }: Request): Promise<number | Buffer> {
    switch (letter) {
      case 'O':
        return this.open(first, parseOpenFlags(second));
      case 'C':
        this.requireMedium();
        await this.close();
        return 0;
      case 'R':
        return this.read(parseInteger(first, 'byte count'));
      case 'W':
        return this.write(first);
      case 'L': {
        const { offset, whence } = parseSeek(first, second);
        return this.requireMedium().seek(offset, whence);
      }
      case 'I':
      case 'i':
        return this.control(letter, parseInteger(first, 'operation code'), parseInteger(second, 'operation count'));
      case 'S':
        return withLength(await this.requireMedium().status());
      case 's':
        return statusField(await this.requireMedium().status(), first);
      case 'M':
        return withLength(Buffer.from(await this.changer(first, second)));
      case 'H':
        return this.holds.answer(first, second);
      case 'Q': {
        const medium = this.requireMedium();
        const reply = await medium.scsi(parseQuestion(first, second));
        return withLength(encodeScsiReply(reply));
      }
      case 'P':
        this.requireMedium();
        this.stopsWrites = true;
        return 0;
      default:
        return 1;
    }
  }

  private changer(device: string, command: string): Promise<string> {
    const run = (): Promise<string> => runChanger(this.access, device, command);
    // Only a virtual library's changer has the name of its drive.
    return isVirtualPath(device) && command !== 'status' ? this.holds.whileFree(device, run) : run();
  }

  private requireMedium(): Medium {
    if (!this.medium) throw systemError('EBADF', 'rmt');
    return this.medium;
  }

  private async open(path: string, flags: number): Promise<number> {
    await this.close();
    this.access.checkFlags(flags);
    this.medium = await this.holds.whileFree(path, () => this.openMedium(path, flags));
    return 0;
  }

  private async openMedium(path: string, flags: number): Promise<Medium> {
    const library = virtualFolder(path);
    if (library !== undefined) {
      const folder = this.access.libraryFolder(library);
      return VirtualMedium.open(new VirtualLibrary(textOf(folder)), flags);
    }
    try {
      return new DescriptorMedium(this.access.open(path, flags));
    } catch (error) {
      const isReserved = systemCodeOf(error) === 'EIO' && (await isReservedElsewhere(path));
      throw isReserved ? reservedError(textOf(path)) : error;
    }
  }

  async close(): Promise<void> {
    const { medium } = this;
    this.medium = undefined;
    this.writeFailure = undefined;
    this.stopsWrites = false;
    await medium?.close();
  }

  private recordOf(length: number): Buffer {
    if (length < 0 || length > MAX_RECORD) throw new Refusal('EINVAL', 'Byte count out of range');
    if (this.buffer.length < HEADROOM + length) this.buffer = Buffer.allocUnsafeSlow(HEADROOM + length);
    return this.buffer.subarray(HEADROOM, HEADROOM + length);
  }

  private async read(length: number): Promise<Buffer> {
    const medium = this.requireMedium();
    const record = this.recordOf(length);
    const count = length === 0 ? 0 : await medium.read(record);
    const status = `A${count}\n`;
    this.buffer.write(status, HEADROOM - status.length);
    return this.buffer.subarray(HEADROOM - status.length, HEADROOM + count);
  }

  private async write(count: string): Promise<number> {
    // Without a length, there is no telling the data from the next request.
    if (!/^\s*\d{1,15}$/.test(count)) throw new LostSync('Invalid byte count');
    const length = Number(count);
    if (length > MAX_RECORD) this.unwanted = length;
    const record = this.recordOf(length);
    this.requests.data(record);
    const medium = this.requireMedium();
    if (this.writeFailure) throw this.writeFailure;
    try {
      return length === 0 ? 0 : await medium.write(record);
    } catch (error) {
      if (this.stopsWrites) this.writeFailure = error as Error;
      throw error;
    }
  }

  private async control(letter: 'I' | 'i', code: number, count: number): Promise<number> {
    if (letter === 'I' && code === VERSION_QUERY) {
      this.numbering = count === REEL_QUERY ? 'linux' : 'portable';
      return count === REEL_QUERY ? REEL_ANSWER : 1;
    }
    const medium = this.requireMedium();
    this.writeFailure = undefined;
    const operate: Medium['operate'] = (linuxCode, times) => {
      if (linuxCode < 0 || linuxCode >= 2 ** 15) throw new Refusal('EINVAL', 'Invalid operation code');
      if (Math.abs(times) >= 2 ** 31) throw new Refusal('EINVAL', 'Invalid operation count');
      this.access.checkOperation(linuxCode);
      return medium.operate(linuxCode, times);
    };
    if (letter === 'i') await operateExtended({ operate, status: () => medium.status() }, code, count);
    else await operate(this.numbering === 'linux' ? code : linuxCodeOf(code), count);
    return letter === 'I' && this.numbering === 'linux' ? 0 : count;
  }
}

function withLength(data: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`A${data.length}\n`), data]);
}

/** Serves one client until it hangs up or stops making sense, and returns the exit status. */
export async function serve(link: ClientLink, rules: AccessRules): Promise<number> {
  const server = new Server(link, new Access(rules));
  try {
    return await server.run();
  } catch (error) {
    if (error instanceof EndOfInput) return 0;
    if (!(error instanceof LostSync)) throw error;
    link.write(errorReply(new Refusal('EINVAL', error.message)));
    return 1;
  } finally {
    await server.close().finally(() => server.holds.releaseAll());
  }
}
