// The daemon's serial and web consoles, kept in step with its configuration.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Config, SerialConfig, WebConfig } from '../config/config';
import type { SerialConsole } from '../operator/serial-console';
import type { WebHost } from './web/api';
import { Restores } from './web/restores';
import type { WebConsole } from './web/server';

interface Web {
  settings: WebConfig;
  console: WebConsole;
}

export class Services {
  private serial: { settings: SerialConfig; console: SerialConsole } | undefined;
  private web: Web | undefined;
  private readonly restores: Restores;

  constructor(
    private readonly host: WebHost,
    private readonly log: Logger,
  ) {
    this.restores = new Restores(log);
  }

  get webUrl(): string | undefined {
    return this.web?.console.url;
  }

  /** If the new web console cannot start, the old one is put back. */
  async apply({ stateDir, operator, web }: Config): Promise<void> {
    const previous = this.web;
    // A certificate is renewed under the same name.
    if (!isDeepStrictEqual(previous?.settings, web) || web?.tls) {
      await this.setWeb(web, previous).catch(async (error: unknown) => {
        await this.setWeb(previous?.settings, previous);
        throw error;
      });
    }
    const settings = operator.serial;
    if (isDeepStrictEqual(this.serial?.settings, settings)) return;
    await this.serial?.console.stop();
    this.serial = undefined;
    if (!settings) return;
    const { SerialConsole } = await import('../operator/serial-console.js');
    this.serial = { settings, console: new SerialConsole(stateDir, settings, this.log) };
  }

  private async setWeb(settings: WebConfig | undefined, previous?: Web): Promise<void> {
    // A port that was picked freely is kept, so that the sign-in link stays good.
    const pickedPort = previous?.settings.port === 0 ? previous.console.port : 0;
    const port = settings?.port || pickedPort;
    const server = settings && (await import('./web/server.js'));
    // Prepared first, so that a bad certificate leaves the old console untouched.
    const next = settings && server?.prepareWebConsole({ ...settings, port }, this.host, this.log, this.restores);
    await this.web?.console.close();
    this.web = undefined;
    if (settings && next) this.web = { settings, console: await next.listen() };
  }

  async stop(): Promise<void> {
    await this.setWeb(undefined);
    await this.restores.stop();
    await this.serial?.console.stop();
  }
}
