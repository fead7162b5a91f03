import type { RemoteProcess, Transport } from '../transport/transport';
import { type ServerNames, Session } from './session';

/** The link to a tape host. It keeps one idle server, so that polling for a tape starts nothing new. */
export class TapeHost {
  private transport: Promise<Transport> | undefined;
  private idle: Session | undefined;

  constructor(
    readonly names: ServerNames,
    private readonly connect: () => Promise<Transport>,
  ) {}

  async start(command: string): Promise<RemoteProcess> {
    this.transport ??= this.connect().catch((error) => {
      this.transport = undefined;
      throw error;
    });
    return (await this.transport).start(command);
  }

  /** A server with nothing open. Hand it to `keep`, or finish it. */
  async session(): Promise<Session> {
    const { idle } = this;
    this.idle = undefined;
    return idle?.usable ? idle : Session.begin(await this.start(this.names.command), this.names);
  }

  async keep(session: Session): Promise<void> {
    if (this.idle || !session.usable) await session.finish();
    else this.idle = session;
  }

  async dispose(): Promise<void> {
    const { idle, transport } = this;
    this.idle = this.transport = undefined;
    await idle?.finish();
    (await transport?.catch(() => undefined))?.close();
  }
}
