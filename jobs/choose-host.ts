import type { Catalog } from '../catalog/catalog';
import { isCommitted } from '../catalog/runs';
import { ReelError } from '../base/errors';

/** The hosts that have finished runs in the catalog. */
export function hostsWithRuns(catalog: Catalog): string[] {
  const finished = catalog.runs.all().filter(isCommitted);
  return [...new Set(finished.map((run) => catalog.hostOf(run)))].sort();
}

/**
 * The hosts whose runs a command may mean: the one asked for, or this one. A rescue machine, which has no runs
 * of its own, means those that have.
 */
export function hostsMeant(catalog: Catalog, asked: string | undefined): string[] {
  const hosts = hostsWithRuns(catalog);
  if (asked === undefined) return hosts.length === 0 || hosts.includes(catalog.host) ? [catalog.host] : hosts;
  if (asked === catalog.host || catalog.runs.all().some(({ host }) => host === asked)) return [asked];
  const known = hosts.length > 0 ? `It has runs of ${hosts.join(', ')}` : 'It has no runs yet';
  const remedy = `${known}; "reel scan DRIVE" reads more in.`;
  throw new ReelError('no-such-host', `the catalog has no run of host ${JSON.stringify(asked)}. ${remedy}`);
}

export function onlyHost([host, ...others]: readonly string[]): string {
  if (host !== undefined && others.length === 0) return host;
  const hosts = [host, ...others].join(', ');
  throw new ReelError('which-host', `the catalog has runs of several hosts: ${hosts}. Say which with --host NAME.`);
}
