// One running rmt server. Requests may overlap; replies come in their order. There is no time limit on a reply,
// because a drive can take hours: noticing a dead link is the transport's job.
import { type DriveAction, DriveError, driveError, type DriveProblem } from '../../device/drive-error';
import { reservedError } from '../../device/scsi/command';
import { printable } from '../../base/bytes';
import { errorMessage, ReelError } from '../../base/errors';
import { SECOND_ADDITIONS } from '../additions';
import { EXPLAINED, REEL_ANSWER, REEL_QUERY, VERSION_QUERY } from '../protocol';
import { connectionLost, type TransportEnd, type RemoteProcess } from '../transport/transport';
import { type Reply, ReplyParser } from './reply-parser';

export interface ServerNames {
  /** The drive, as the user wrote it. */
  drive: string;
  host: string;
  command: string;
}

interface Waiter {
  dataLimit: number;
  resolve: (reply: Reply) => void;
  reject: (error: ReelError) => void;
}

const EXIT_TIMEOUT_MS = 5000;
const EXPLAINED_PROBLEMS: Record<string, DriveProblem> = {
  EACCES: 'no-permission',
  EBUSY: 'drive-reserved',
  ENOSYS: 'no-scsi',
};
const SHELL_CANNOT_RUN = [126, 127];

export class RmtConnection {
  /** The server is reel-rmt. */
  isReel = false;
  /** And recent enough for the requests in ../additions.ts. */
  hasAdditions = false;
  /** It was not greeted, so that it keeps to its own system's numbering. */
  isUngreeted = false;
  private readonly waiters: Waiter[] = [];
  private answered = false;
  private failure: ReelError | undefined;

  private constructor(
    private readonly server: RemoteProcess,
    readonly names: ServerNames,
  ) {
    const parser = new ReplyParser({
      dataLimit: () => this.waiters[0]?.dataLimit,
      receive: (reply) => {
        this.answered = true;
        this.waiters.shift()?.resolve(reply);
      },
    });
    server.output.on('data', (chunk: Buffer) => {
      try {
        if (!this.failure) parser.push(chunk);
      } catch (error) {
        this.garbled(errorMessage(error));
      }
    });
    void server.ended.then((ending) => this.fail(this.explain(ending)));
  }

  /** Greets the server while nothing is open, so that the question cannot reach a drive. */
  static async begin(server: RemoteProcess, names: ServerNames): Promise<RmtConnection> {
    const connection = new RmtConnection(server, names);
    const { value } = await connection.send(`I${VERSION_QUERY}\n${REEL_QUERY}\n`);
    connection.isReel = Math.floor(value / 100) === Math.floor(REEL_ANSWER / 100);
    connection.hasAdditions = connection.isReel && value >= SECOND_ADDITIONS;
    return connection;
  }

  static beginUngreeted(server: RemoteProcess, names: ServerNames): RmtConnection {
    const connection = new RmtConnection(server, names);
    connection.isUngreeted = true;
    return connection;
  }

  get usable(): boolean {
    return !this.failure;
  }

  private explain({ status, complaint, failure }: TransportEnd): ReelError {
    const { host, command } = this.names;
    const said = complaint || (status === undefined ? 'it was cut off' : `it ended with status ${status}`);
    if (this.answered) return failure?.code === 'connection-lost' ? failure : connectionLost(host, said);
    if (failure) return failure;
    if ((status !== undefined && SHELL_CANNOT_RUN.includes(status)) || /not found|no such file/i.test(complaint)) {
      return new ReelError(
        'rmt-missing',
        `${host} cannot run the rmt server ${command} (${said}). Install it there, or give its path in rmt_command (or --rmt-command).`,
      );
    }
    return new ReelError(
      'rmt-failed',
      `could not start ${command} on ${host}: ${said}. Check that you can log in there and run it.`,
    );
  }

  private fail(failure: ReelError): void {
    this.failure ??= failure;
    for (const { reject } of this.waiters.splice(0)) reject(this.failure);
  }

  /** Gives up on a server that has broken the protocol. */
  garbled(answer: string): ReelError {
    const { host, command } = this.names;
    const failure = new ReelError(
      'rmt-garbled',
      `${host} answered "${answer}", which is not rmt's protocol. Check that ${command} is an rmt server, and that the login prints nothing.`,
    );
    this.fail(failure);
    this.server.kill();
    return failure;
  }

  /** The promise may be awaited late, or never. */
  private expect(dataLimit: number): Promise<Reply> {
    const reply = new Promise<Reply>((resolve, reject) => {
      if (this.failure) reject(this.failure);
      else this.waiters.push({ dataLimit, resolve, reject });
    });
    // Whoever awaits it gets the failure, and so does every later request.
    reply.catch(() => {});
    return reply;
  }

  private transmit(bytes: string | Uint8Array): void {
    if (!this.failure) this.server.input.write(bytes);
  }

  /** Rejects only when the connection is over. `dataLimit` is for requests whose reply carries data. */
  send(request: string, dataLimit = 0): Promise<Reply> {
    this.transmit(request);
    return this.expect(dataLimit);
  }

  sendWrite(record: Uint8Array): Promise<Reply> {
    this.transmit(`W${record.length}\n`);
    this.transmit(record);
    return this.expect(0);
  }

  sendReads(size: number, count: number): Promise<Reply>[] {
    this.transmit(`R${size}\n`.repeat(count));
    return Array.from({ length: count }, () => this.expect(size));
  }

  /** Like `send`, but an error reply is thrown. */
  async demand(action: DriveAction, request: string, dataLimit = 0): Promise<Reply> {
    const reply = await this.send(request, dataLimit);
    if (reply.error) throw this.errorOf(action, reply.error);
    return reply;
  }

  errorOf(action: DriveAction, { code, message }: NonNullable<Reply['error']>): ReelError {
    const { drive } = this.names;
    if (!message.startsWith(EXPLAINED)) return driveError(drive, action, code);
    const problem = EXPLAINED_PROBLEMS[code] ?? 'drive-failed';
    if (problem === 'drive-reserved') return reservedError(drive);
    return new DriveError(problem, `${drive}: ${printable(message.slice(EXPLAINED.length))}`, code);
  }

  /** Lets the server exit, which closes whatever it has open. */
  async finish(): Promise<void> {
    this.fail(connectionLost(this.names.host, 'it was closed from this end'));
    this.server.input.end();
    const killTimer = setTimeout(() => this.server.kill(), EXIT_TIMEOUT_MS);
    await this.server.ended;
    clearTimeout(killTimer);
  }
}
