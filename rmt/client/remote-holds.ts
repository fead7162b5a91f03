// Holds on a remote drive. reel-rmt takes them on request. With any other server, a second command on the same
// connection takes the lock that reserves the drive; that needs a login that may run a shell, and flock.
import { once } from 'node:events';
import { type DriveHolds, type HoldKind, SYSFS_LOCKS } from '../../device/holds';
import { shellWord } from '../../base/shell';
import { isUnderDev } from '../protocol';
import type { RemoteProcess } from '../transport/transport';
import type { TapeHost } from './tape-host';

const SCRIPT = [
  'read -r _',
  `lock=/sys/class/scsi_tape/$(basename "$(readlink -f "$1")")/device/${SYSFS_LOCKS.reserved}`,
  '[ -d "$lock" ] || exit 0',
  'flock -n "$lock" sh -c "echo held; exec cat"',
  '[ $? != 1 ] || echo busy',
].join('; ');
// Under a forced command an rmt server starts in place of the script, and this makes it exit.
const FIRST_LINE = '?\n';

export class RemoteHolds implements DriveHolds {
  private locker: RemoteProcess | undefined;

  constructor(
    private readonly host: TapeHost,
    private readonly path: string,
  ) {}

  async take(kind: HoldKind): Promise<boolean> {
    const connection = await this.host.takeConnection();
    try {
      if (connection.hasAdditions) {
        const { value } = await connection.demand('open', `H${this.path}\ntake ${kind}\n`);
        this.host.holder = connection;
        return value === 1;
      }
    } finally {
      await this.host.keep(connection);
    }
    return kind === 'reserved' && isUnderDev(this.path) ? this.reserveByShell() : true;
  }

  private async reserveByShell(): Promise<boolean> {
    if (this.locker) return true;
    const locker = await this.host.start(['sh', '-c', SCRIPT, 'sh', this.path].map(shellWord).join(' '));
    const firstOutput = once(locker.output, 'data').then(([chunk]) => String(chunk));
    locker.input.write(FIRST_LINE);
    const said = await Promise.race([firstOutput, locker.ended.then(() => '')]);
    locker.output.resume();
    if (said.startsWith('held')) this.locker = locker;
    else locker.input.end();
    return !said.startsWith('busy');
  }

  async release(kind: HoldKind): Promise<void> {
    const { holder } = this.host;
    // A server that has gone has given up its holds.
    if (holder?.usable) await holder.demand('close', `H${this.path}\nrelease ${kind}\n`);
    if (kind !== 'reserved') return;
    this.locker?.input.end();
    this.locker = undefined;
  }
}
