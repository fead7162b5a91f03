// Builds and mounts test/bench/slow-storage.c. It needs root, a C compiler and libfuse3-dev.
import { join } from 'node:path';
import { PROJECT, run, sh } from './programs';

/** What is missing for that, if anything. */
export function slowStorageLacks(): string | undefined {
  if (process.getuid() !== 0) return 'root';
  const { status } = run('sh', ['-c', 'command -v cc && pkg-config --atleast-version=3.12 fuse3 && [ -c /dev/fuse ]']);
  return status === 0 ? undefined : 'cc, pkg-config, libfuse3-dev and /dev/fuse';
}

/** Puts the program into `folder`, where the scripts below must then be run. */
export function buildSlowStorage(folder: string): void {
  const source = join(PROJECT, 'test/bench/slow-storage.c');
  sh('cc -O1 "$1" $(pkg-config --cflags --libs fuse3) -o slow-storage', [source], { cwd: folder });
}

/**
 * A script that unmounts. `MOUNTPOINT.waiting` then has the greatest number of requests that were waiting at once.
 * It takes force, since a mount namespace that another test has made meanwhile would keep the program running.
 */
export const unmounting = (mountpoint: string) =>
  `if mountpoint -q ${mountpoint}; then umount -f ${mountpoint}; until [ -s ${mountpoint}.waiting ]; do sleep 0.05; done; fi`;

/** A script that shows `folder` at `mountpoint` afresh, so that nothing of it is cached. */
export const mounting = (kind: 'server' | 'disk', folder: string, mountpoint: string, microseconds: number) => `
  ${unmounting(mountpoint)}
  mkdir -p ${folder} ${mountpoint}
  ./slow-storage ${kind} ${folder} ${mountpoint} ${microseconds} </dev/null >${mountpoint}.waiting 2>${mountpoint}.errors &
  until mountpoint -q ${mountpoint}; do kill -0 $! || { cat ${mountpoint}.errors >&2; exit 1; }; sleep 0.05; done
`;
