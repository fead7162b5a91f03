// reel's own state, configuration and virtual tapes, which may lie inside a source.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CATALOG_FILE } from '../catalog/catalog';
import type { Config } from '../config/config';
import { parseDeviceSpec } from '../base/device-spec';
import { type ByteString, bytesOf } from '../base/bytes';
import { ignoring } from '../base/errors';
import { AT_FDCWD } from '../posix/files';
import { stepsTo } from '../base/paths';
import { fileKey, probeAt, type Stat, statAt } from '../posix/stat';

export function virtualFolders(config: Config): string[] {
  return [...config.drives.values()].flatMap(({ device }) => {
    const spec = parseDeviceSpec(device);
    return spec.kind === 'virtual' ? [spec.folder] : [];
  });
}

/** What reel writes in its state folder while it runs. */
export const isLiveState = (name: string): boolean =>
  name.startsWith(CATALOG_FILE) || /^(locks$|live\.db|\.?daemon\.|web-token$|reel\.log|spool-)/.test(name);

// If a configured path cannot be reached, this process cannot be using what is there either.
const UNREACHABLE = ['ENOENT', 'EACCES', 'ENOTDIR', 'ELOOP'];

function keysOf(paths: readonly (string | undefined)[]): Set<string> {
  const stats = paths.map((path) => path && ignoring(UNREACHABLE, () => statAt(AT_FDCWD, bytesOf(path))));
  return new Set(stats.flatMap((stat) => (stat ? [fileKey(stat)] : [])));
}

function configurationFiles({ file, drives, web }: Config): string[] {
  const ssh = [...drives.values()].flatMap(({ ssh }) => [ssh?.identity, ssh?.knownHosts]);
  return [file, ...ssh, web?.tls?.certificate, web?.tls?.key].filter((path) => path !== undefined);
}

/** Knows them by device and inode, since a symlink or a bind mount may give them other paths. */
export class OwnFiles {
  private readonly state: Set<string>;
  private readonly tapes: Set<string>;
  private readonly configuration: Set<string>;
  /** The symlinks through which the configuration names them. */
  private readonly links = new Set<string>();

  constructor(config: Config) {
    const libraries = virtualFolders(config);
    const slots = libraries.flatMap((folder) => {
      const names = ignoring(UNREACHABLE, () => readdirSync(folder)) ?? [];
      return names.filter((name) => /^\d+$/.test(name)).map((name) => join(folder, name));
    });
    const files = configurationFiles(config);
    this.state = keysOf([config.stateDir]);
    this.tapes = keysOf([...libraries, ...slots]);
    this.configuration = keysOf(files);
    for (const step of [config.stateDir, ...libraries, ...files].map(bytesOf).flatMap(stepsTo)) {
      const stat = probeAt(AT_FDCWD, step);
      if (stat?.type === 'symlink') this.links.add(fileKey(stat));
    }
  }

  isStateFolder(stat: Stat): boolean {
    return this.state.has(fileKey(stat));
  }

  isTapeFolder(stat: Stat): boolean {
    return this.tapes.has(fileKey(stat));
  }

  /** Whether reel itself writes the entry `name` of a directory. */
  writes(directory: Stat, name: ByteString): boolean {
    return this.isTapeFolder(directory) || (this.isStateFolder(directory) && isLiveState(name));
  }

  includes(stat: Stat): boolean {
    const key = fileKey(stat);
    return [this.state, this.tapes, this.configuration, this.links].some((keys) => keys.has(key));
  }
}
