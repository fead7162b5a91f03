import type { RemoteProcess, Transport } from '../transport/transport';
import { type ServerNames, RmtConnection } from './connection';

/** The link to a tape host. It keeps one idle server, so that polling for a tape starts nothing new. */
export class TapeHost {
  /** The server that has taken holds, which last only as long as it does. */
  holder: RmtConnection | undefined;
  /** Off for a server that does more without the greeting, which it takes for a switch to version 1. */
  greets = true;
  private transport: Promise<Transport> | undefined;
  private idle: RmtConnection | undefined;

  constructor(
    readonly names: ServerNames,
    private readonly connect: () => Promise<Transport>,
  ) {}

  async start(command: string): Promise<RemoteProcess> {
    this.transport ??= this.connect().catch((error) => {
      this.transport = undefined;
      throw error;
    });
    const transport = await this.transport;
    return transport.start(command);
  }

  /** A server with nothing open. Hand it to `keep`, or finish it. */
  async takeConnection(): Promise<RmtConnection> {
    const { idle } = this;
    this.idle = undefined;
    if (idle?.usable) return idle;
    const server = await this.start(this.names.command);
    return this.greets ? RmtConnection.begin(server, this.names) : RmtConnection.beginUngreeted(server, this.names);
  }

  async keep(connection: RmtConnection): Promise<void> {
    if (!connection.usable || (this.idle && connection !== this.holder)) return connection.finish();
    const spare = this.idle;
    this.idle = connection;
    await spare?.finish();
  }

  async dispose(): Promise<void> {
    const { idle, transport } = this;
    this.idle = undefined;
    this.transport = undefined;
    await idle?.finish();
    // A failure to connect was reported to whoever needed the connection.
    const connected = await transport?.catch(() => undefined);
    connected?.close();
  }
}
