import { Catalog } from '../catalog/catalog';
import type { Config } from '../config/config';
import { loadConfig } from '../config/load';
import { configPath } from '../config/locations';
import { reapInterruptedRuns } from '../jobs/run-marker';
import { Keyring } from '../volumes/codec/keyring';
import { writeOut } from './output';

export interface GlobalOptions {
  config: string | undefined;
  json: boolean;
  quiet: boolean;
  /** Only the commands that read tapes take it. */
  identity?: string | string[];
}

/** What a command needs, opened on first use. */
export class CommandContext {
  private loadedConfig: Config | undefined;
  private openCatalog: Catalog | undefined;
  private loadedKeyring: Keyring | undefined;

  constructor(readonly options: GlobalOptions) {}

  get config(): Config {
    this.loadedConfig ??= loadConfig(configPath(this.options.config));
    return this.loadedConfig;
  }

  get catalog(): Catalog {
    if (!this.openCatalog) {
      this.openCatalog = new Catalog(this.config.stateDir, this.config.host);
      reapInterruptedRuns(this.openCatalog);
    }
    return this.openCatalog;
  }

  get keyring(): Keyring {
    this.loadedKeyring ??= new Keyring(this.config.pools, [this.options.identity ?? []].flat());
    return this.loadedKeyring;
  }

  get stateDir(): string | undefined {
    return this.loadedConfig?.stateDir;
  }

  /** Prints the command's one result: `document` with --json, else the lines, unless --quiet silences them. */
  print(document: unknown, lines: () => string[]): void {
    if (this.options.json) writeOut(JSON.stringify(document, undefined, 2));
    else if (!this.options.quiet) writeOut(lines().join('\n'));
  }

  close(): void {
    this.openCatalog?.close();
  }
}
