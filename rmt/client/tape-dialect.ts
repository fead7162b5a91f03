// Servers number tape operations in two ways, and one's rewind is the other's write. A dialect is chosen only on
// evidence: a version-1 answer, or a status block that only Linux would send.
import type { DriveStatus, TapeOperation } from '../../device/drive';
import { DriveError } from '../../device/drive-error';
import { decodeStatus, LINUX_OPERATIONS, STATUS_SIZE } from '../../device/mtio';
import { operateInSteps, pastLateWarning } from '../../device/operations';
import { EXTENDED_OPERATIONS, PORTABLE_OPERATIONS, VERSION_QUERY } from '../protocol';
import type { RmtConnection } from './connection';

export interface TapeDialect {
  readonly name: 'linux' | 'version-1' | 'unknown';
  operate(operation: TapeOperation, count: number): Promise<void>;
  status(): Promise<DriveStatus>;
}

export interface Recognition {
  /** The server speaks version 1, and so outlives a close. */
  versioned: boolean;
  /** dump's rmt on Linux, which has all of Linux's operations only if it is never asked for version 1. */
  isBetterUngreeted?: boolean;
  /** Absent when what is open is not a tape. */
  tape?: { dialect: TapeDialect; blockSize: number };
}

const VERSION_REQUEST = `I${VERSION_QUERY}\n0\n`;
const MAX_STATUS = 1024;
const STATUS_SIZE_32_BIT = 28;
const LINUX_SCSI_TYPES = [0x71, 0x72];
const NOT_A_TAPE = ['ENOTTY', 'EINVAL', 'ENOSYS', 'ENODEV', 'EOPNOTSUPP', 'ENOTSUP'];

function linuxStatus(pieces: Buffer[]): DriveStatus | undefined {
  let bytes = Buffer.concat(pieces);
  if (bytes.length === STATUS_SIZE_32_BIT) {
    const wide = Buffer.alloc(STATUS_SIZE);
    for (let field = 0; field < 5; field++) bytes.copy(wide, field * 8, field * 4, field * 4 + 4);
    bytes.copy(wide, 40, 20);
    bytes = wide;
  }
  const isLinux = bytes.length === STATUS_SIZE && LINUX_SCSI_TYPES.includes(Number(bytes.readBigUInt64LE(0)));
  return isLinux ? decodeStatus(bytes) : undefined;
}

/** In version 1, dump's rmt turns each 32-bit word of the status round, and leaves junk in the rest of a 64-bit field. */
function swappedLinuxStatus(pieces: Buffer[]): DriveStatus | undefined {
  const bytes = Buffer.concat(pieces);
  if (bytes.length === STATUS_SIZE) bytes.fill(0, 4, 8);
  return bytes.length % 4 === 0 ? linuxStatus([bytes.swap32()]) : undefined;
}

async function askLinuxStatus(connection: RmtConnection, request: string): Promise<DriveStatus> {
  const { value, data } = await connection.demand('control', request, MAX_STATUS);
  const status = linuxStatus(data) ?? swappedLinuxStatus(data);
  if (!status) throw connection.garbled(`A${value}`);
  return status;
}

/** Version 1 has no portable way to ask for flags, so only the position and the presence of a tape are known. */
async function askPortableStatus(connection: RmtConnection, operate: TapeDialect['operate']): Promise<DriveStatus> {
  const loaded = await operate('nop', 1).then(
    () => true,
    (error: unknown) => {
      // An empty drive refuses; a lost connection fails the next request as well.
      if (!(error instanceof DriveError)) throw error;
      return false;
    },
  );
  const { value: file } = await connection.demand('control', 'sF');
  const { value: record } = await connection.demand('control', 'sB');
  const atBeginning = loaded && file === 0 && record === 0;
  const afterFilemark = file > 0 && record === 0;
  return {
    ...decodeStatus(Buffer.alloc(STATUS_SIZE)),
    notReady: undefined,
    loaded,
    file,
    record,
    atBeginning,
    afterFilemark,
  };
}

/** GNU rmt waits for the newline, and dump's exits at it. */
const plainStatusRequest = ({ isUngreeted }: RmtConnection): string => (isUngreeted ? 'S' : 'S\n');

function linuxDialect(connection: RmtConnection): TapeDialect {
  return {
    name: 'linux',
    operate: async (operation, count) => {
      await connection.demand('control', `I${LINUX_OPERATIONS[operation]}\n${count}\n`);
    },
    status: () => askLinuxStatus(connection, plainStatusRequest(connection)),
  };
}

function versionOneDialect(connection: RmtConnection, host: 'linux' | 'other'): TapeDialect {
  const operate: TapeDialect['operate'] = async (operation, count) => {
    const basic = PORTABLE_OPERATIONS.indexOf(operation);
    const extended = (EXTENDED_OPERATIONS as readonly string[]).indexOf(operation);
    if (basic < 0 && extended < 0) {
      const message = `the rmt server of ${connection.names.drive} has no "${operation}" operation. Use mt on the tape host, or GNU rmt or reel-rmt.`;
      throw new DriveError('drive-failed', message, 'ENOSYS');
    }
    // star's own client asks before every operation, so a server may rely on it.
    const { value } = await connection.demand('control', VERSION_REQUEST);
    if (value < 1) throw connection.garbled(`A${value}`);
    const request = basic < 0 ? `i${extended}` : `I${basic}`;
    await connection.demand('control', `${request}\n${count}\n`);
  };
  return {
    name: 'version-1',
    operate,
    status: () => (host === 'linux' ? askLinuxStatus(connection, 'S') : askPortableStatus(connection, operate)),
  };
}

function allowingForSt({ name, ...raw }: TapeDialect): TapeDialect {
  const operate: TapeDialect['operate'] = (operation, count) => pastLateWarning(() => raw.operate(operation, count));
  return {
    name,
    operate: (operation, count) => operateInSteps(operate, operation, count),
    status: () => pastLateWarning(() => raw.status()),
  };
}

export function unknownNumbering({ names }: RmtConnection): DriveError {
  return new DriveError(
    'drive-failed',
    `cannot tell how the rmt server on ${names.host} numbers tape operations, and a wrong guess would turn a rewind ` +
      `into a write. Use a server that speaks rmt version 1, such as star's, or a Linux tape host.`,
    'ENOSYS',
  );
}

/**
 * Finds out what has just been opened, without moving it. After a reset newer kernels give no status until the
 * tape is rewound, and `afterReset` says whether that may be done.
 */
export async function recognise(connection: RmtConnection, afterReset: 'rewind' | 'fail'): Promise<Recognition> {
  const version = connection.isReel || connection.isUngreeted ? undefined : await connection.send(VERSION_REQUEST);
  // Asking no further spares old servers a status request, whose newline some take for a bad command.
  if (version?.error?.code === 'ENOTTY') return { versioned: false };
  const versioned = version?.value === 1;
  const { error, data } = await connection.send(versioned ? 'S' : plainStatusRequest(connection), MAX_STATUS);
  if (error && NOT_A_TAPE.includes(error.code)) return { versioned };
  if (error?.code === 'EIO' && afterReset === 'rewind') {
    // The numbering is not known yet, but what rewinds on Linux at worst ejects elsewhere.
    const likely = versioned ? versionOneDialect(connection, 'other') : linuxDialect(connection);
    await likely.operate('rewind', 1);
    return recognise(connection, 'fail');
  }
  if (error?.code === 'EIO') {
    const message = `${connection.names.drive} will not give its status, as after a bus reset. Rewind it with mt on the tape host.`;
    throw new DriveError('drive-failed', message, error.code);
  }
  if (error) throw connection.errorOf('open', error);

  if (versioned && swappedLinuxStatus(data)) return { versioned, isBetterUngreeted: true };
  const status = linuxStatus(data) ?? (connection.isUngreeted ? swappedLinuxStatus(data) : undefined);
  const refuse = (): Promise<never> => Promise.reject(unknownNumbering(connection));
  let dialect: TapeDialect = { name: 'unknown', operate: refuse, status: refuse };
  if (versioned) dialect = versionOneDialect(connection, status ? 'linux' : 'other');
  else if (status && (!version || version.error)) dialect = linuxDialect(connection);
  // A host that gives no block size is taken to be in variable-block mode.
  return { versioned, tape: { dialect: allowingForSt(dialect), blockSize: status?.blockSize ?? 0 } };
}
