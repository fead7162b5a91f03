// A drive on another host, reached through the rmt protocol. transport/ runs a command there, client/ speaks rmt to
// that command and presents a Drive, and server/ is reel-rmt, our own server. This file joins the first two.
import type { DriveConnection } from '../device/connection';
import { MtxChanger } from '../device/mtx-changer';
import { ejectFrom } from '../device/open-local';
import { bytesOf, printable } from '../base/bytes';
import { ReelError } from '../base/errors';
import { openDrive } from './client/open-drive';
import { RemoteHolds } from './client/remote-holds';
import { remoteMtx } from './client/remote-mtx';
import { TapeHost } from './client/tape-host';
import { RshTransport } from './transport/rsh';
import type { SshSettings } from './transport/ssh-target';
import type { Transport } from './transport/transport';
import { type DeviceSpec, isVirtualPath } from '../base/device-spec';

export type RemoteSpec = Extract<DeviceSpec, { kind: 'remote' }>;

export interface RemoteSettings {
  /** A shell command on the tape host. */
  rmtCommand?: string;
  /** A program to use in place of the built-in ssh client. */
  rshCommand?: string;
  ssh?: SshSettings;
  changer?: { device: string; driveIndex: number };
  /** Anything but a tape fails to open, with `not-a-tape`. */
  tapeOnly?: boolean;
}

const STOCK_RMT = '/usr/sbin/rmt';

function nameOf({ user, host, path }: RemoteSpec): string {
  const login = user === undefined ? '' : `${user}@`;
  const address = host.includes(':') ? `[${host}]` : host;
  return `${login}${address}:${path}`;
}

/** A newline would end a request early, and a leading dash would be an option to rsh. */
function checkNames(spec: RemoteSpec, changer = ''): void {
  const refuse = (name: string, why: string): never => {
    throw new ReelError('bad-remote-name', `cannot use ${printable(bytesOf(name))}: ${why}.`);
  };
  const name = nameOf(spec);
  if (spec.path === '') refuse(name, 'it names no device. Add one after the colon, such as /dev/nst0');
  if ([spec.host, spec.user ?? ''].some((word) => /^-|[\s\p{Cc}]/u.test(word))) {
    refuse(name, 'a host or user name cannot start with a dash or hold spaces. Correct it');
  }
  for (const path of [name, changer]) {
    if (/[\n\0]/.test(path)) refuse(path, 'rmt cannot carry a name with a newline. Use another name');
  }
}

/** A drive on another host. Nothing connects until it is first used; `dispose` hangs up. */
export function connectRemote(spec: RemoteSpec, settings: RemoteSettings = {}): DriveConnection {
  const { user, host, path } = spec;
  const { rshCommand, changer, tapeOnly = false } = settings;
  const connect = async (): Promise<Transport> => {
    checkNames(spec, changer?.device);
    if (rshCommand !== undefined) return new RshTransport(rshCommand, host, user);
    const { connectSsh } = await import('./transport/ssh.js');
    return connectSsh(host, user, settings.ssh);
  };
  const command = settings.rmtCommand ?? (isVirtualPath(path) ? 'reel-rmt' : STOCK_RMT);
  const tapeHost = new TapeHost({ drive: nameOf(spec), host, command }, connect);
  const open: DriveConnection['open'] = (mode) => openDrive(tapeHost, { path, mode, tapeOnly });
  return {
    open,
    changer: changer && new MtxChanger({ ...changer, run: remoteMtx(tapeHost), eject: () => ejectFrom(open) }),
    holds: new RemoteHolds(tapeHost, path),
    dispose: () => tapeHost.dispose(),
  };
}
