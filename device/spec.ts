export type DeviceSpec =
  | { kind: 'local'; path: string }
  | { kind: 'virtual'; folder: string }
  | { kind: 'remote'; user: string | undefined; host: string; path: string };

const VIRTUAL = 'virtual:';
const REMOTE = /^(?:([^:/]*)@)?(?:\[([0-9a-fA-F:.]+)\]|([^:/@]+)):(.*)$/s;

/** As in tar, a name is remote when a colon comes before any slash and is not first. `[::1]:path` works too. */
export function parseDeviceSpec(text: string): DeviceSpec {
  if (text.startsWith(VIRTUAL)) return { kind: 'virtual', folder: text.slice(VIRTUAL.length) };
  const [, user, address, name, path] = REMOTE.exec(text) ?? [];
  const host = address ?? name;
  if (host === undefined || path === undefined) return { kind: 'local', path: text };
  return { kind: 'remote', user: user || undefined, host, path };
}
