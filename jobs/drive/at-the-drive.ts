// This folder holds what an operator asks of a drive directly: its status and its changer (drive-control.ts), its
// health (drive-health.ts), a label (label.ts) and a test (test-drive.ts). The test queues as a job does; the others
// go through `atTheDrive`.
import type { Catalog } from '../../catalog/catalog';
import type { DriveConfig } from '../../config/config';
import { ReelError } from '../../base/errors';
import { DriveSession } from '../../volumes/tape/drive-session';
import { awaitLock, driveLockPath, isLocked } from '../../volumes/tape/locks';

// A job that waits for a tape looks at the drive for a moment, twice a second.
const PATIENCE_MS = 5000;

async function awaitDrive(session: DriveSession): Promise<void> {
  const deadline = AbortSignal.timeout(PATIENCE_MS);
  const { catalog, config } = session;
  if (!isLocked(driveLockPath(catalog.stateDir, config, 'in-use'))) return session.takeHold(deadline);
  const wanted = await awaitLock(driveLockPath(catalog.stateDir, config, 'wanted'), deadline);
  try {
    await session.takeHold(deadline);
  } finally {
    wanted.release();
  }
}

/** For an operator's short commands. They do not queue, and they work while a job waits for a tape. */
export async function atTheDrive<T>(
  catalog: Catalog,
  drive: DriveConfig,
  work: (session: DriveSession) => Promise<T>,
): Promise<T> {
  const session = await DriveSession.connect(drive, catalog, new AbortController().signal);
  try {
    await awaitDrive(session).catch((error: unknown) => {
      if ((error as Error).name !== 'TimeoutError') throw error;
      throw new ReelError('drive-in-use', `drive ${drive.name} is being used by a job. See "reel status".`);
    });
    const result = await work(session);
    await session.unmount();
    return result;
  } finally {
    await session.dispose();
  }
}
