// The names of devices: a local path, `virtual:FOLDER`, or `[USER@]HOST:PATH`, whose path may be virtual too.
export type DeviceSpec =
  | { kind: 'local'; path: string }
  | { kind: 'virtual'; folder: string }
  | { kind: 'remote'; user: string | undefined; host: string; path: string };

const VIRTUAL = 'virtual:';
const REMOTE = /^(?:([^:/]*)@)?(?:\[([0-9a-fA-F:.]+)\]|([^:/@]+)):(.*)$/s;

/** The device name of the virtual library in `folder`. */
export function virtualDevice(folder: string): string {
  return VIRTUAL + folder;
}

/** `undefined` unless the name is that of a virtual library on this machine. */
export function virtualFolder(device: string): string | undefined {
  return device.startsWith(VIRTUAL) ? device.slice(VIRTUAL.length) : undefined;
}

/** As `virtualFolder`, for the configuration file, where the prefix may have capitals. */
export function typedVirtualFolder(typed: string): string | undefined {
  const prefix = typed.slice(0, VIRTUAL.length).toLowerCase();
  return virtualFolder(prefix + typed.slice(VIRTUAL.length));
}

export function isVirtualPath(device: string): boolean {
  return virtualFolder(device) !== undefined;
}

/** As in tar, a name is remote when a colon comes before any slash and is not first. `[::1]:path` works too. */
export function parseDeviceSpec(text: string): DeviceSpec {
  const folder = virtualFolder(text);
  if (folder !== undefined) return { kind: 'virtual', folder };
  const [, user, address, name, path] = REMOTE.exec(text) ?? [];
  const host = address ?? name;
  if (host === undefined || path === undefined) return { kind: 'local', path: text };
  return { kind: 'remote', user: user || undefined, host, path };
}

/** On this machine or on a tape host. */
export function isVirtualAnywhere(device: string): boolean {
  const spec = parseDeviceSpec(device);
  return spec.kind === 'virtual' || isVirtualPath(spec.path);
}
