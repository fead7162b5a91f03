// Linux's SG_IO request. The layout is that of 64-bit little-endian hosts.
import { constants, fstatSync } from 'node:fs';
import type { ByteString } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import { ioctl } from '../../posix/ioctl';
import { addressOf, systemError } from '../../posix/libc';
import { closeFd, openFd } from '../descriptor';
import { noScsi, type ScsiCommand, type ScsiReply, STATUS, TEST_UNIT_READY } from './command';
import { genericNode, tapeDeviceNumber } from './sysfs';

const SG_IO = 0x2285;
const HEADER_SIZE = 88;
const COMMAND_ROOM = 16;
const SENSE_ROOM = 96;
const DIRECTION = { none: -1, fromDrive: -3 };
const TIMEOUT_MS = 60_000;
const NO_ACCESS = ['ENOENT', 'ENXIO', 'EACCES', 'EPERM', 'EBUSY'];

async function sgIo(fd: number, { bytes, answerLength }: ScsiCommand): Promise<ScsiReply> {
  // One allocation holds all that the header points to, so that none of it can move or be freed during the call.
  const memory = Buffer.allocUnsafeSlow(HEADER_SIZE + COMMAND_ROOM + SENSE_ROOM + answerLength).fill(0);
  const senseAt = HEADER_SIZE + COMMAND_ROOM;
  const dataAt = senseAt + SENSE_ROOM;
  const pointerTo = (offset: number): bigint => BigInt(addressOf(memory) + offset);
  bytes.copy(memory, HEADER_SIZE);
  memory.write('S', 0);
  memory.writeInt32LE(answerLength > 0 ? DIRECTION.fromDrive : DIRECTION.none, 4);
  memory.writeUInt8(bytes.length, 8);
  memory.writeUInt8(SENSE_ROOM, 9);
  memory.writeUInt32LE(answerLength, 12);
  memory.writeBigUInt64LE(pointerTo(dataAt), 16);
  memory.writeBigUInt64LE(pointerTo(HEADER_SIZE), 24);
  memory.writeBigUInt64LE(pointerTo(senseAt), 32);
  memory.writeUInt32LE(TIMEOUT_MS, 40);
  await ioctl(fd, SG_IO, memory);

  const status = memory.readUInt8(64);
  const transportFailed = memory.readUInt16LE(68) !== 0;
  if (transportFailed && status === STATUS.good) throw systemError('EIO', 'ioctl');
  return { status, sense: memory.subarray(senseAt, senseAt + memory.readUInt8(67)), data: memory.subarray(dataAt) };
}

/** `undefined` when the drive has no sg node that this user may open. */
async function sendToGenericNode(device: number, command: ScsiCommand): Promise<ScsiReply | undefined> {
  const node = genericNode(device);
  if (node === undefined) return undefined;
  let fd: number;
  try {
    fd = await openFd(node, constants.O_RDWR | constants.O_NONBLOCK);
  } catch (error) {
    if (NO_ACCESS.includes(errorCode(error) ?? '')) return undefined;
    throw error;
  }
  try {
    return await sgIo(fd, command);
  } finally {
    await closeFd(fd);
  }
}

/** `fd` is the open st device. Its sg node is preferred, because st takes commands only with CAP_SYS_RAWIO. */
export async function sendToTape(fd: number, command: ScsiCommand): Promise<ScsiReply> {
  const { rdev } = fstatSync(fd);
  const reply = await sendToGenericNode(rdev, command);
  if (reply) return reply;
  try {
    return await sgIo(fd, command);
  } catch (error) {
    if (errorCode(error) !== 'EPERM') throw error;
    const node = genericNode(rdev);
    throw noScsi(
      node === undefined
        ? 'the drive has no sg device. Load the driver with "modprobe sg".'
        : `there is no permission to open ${node}. Join the group that owns it (usually "tape").`,
    );
  }
}

/** For a drive that would not open: st reports another host's reservation as a plain I/O error. */
export async function isReservedElsewhere(path: ByteString): Promise<boolean> {
  const device = tapeDeviceNumber(path);
  if (device === undefined) return false;
  // If this fails too, the caller reports the failure to open.
  const reply = await sendToGenericNode(device, TEST_UNIT_READY).catch(() => undefined);
  return reply?.status === STATUS.reserved;
}
