// The requests that version 2 of reel-rmt's additions brings. docs/tape-hosts.md describes them.
import type { ScsiReply } from '../device/scsi/command';

/** Holds, SCSI questions, and writes that stop at the first failure. */
export const SECOND_ADDITIONS = 726502;

/** The status, the length of the sense data, the sense data, and then the answer. */
export function encodeScsiReply({ status, sense, data }: ScsiReply): Buffer {
  return Buffer.concat([Buffer.from([status, sense.length]), sense, data]);
}

export const SCSI_REPLY_OVERHEAD = 2 + 255;

export function decodeScsiReply(bytes: Buffer): ScsiReply | undefined {
  if (bytes.length < 2) return undefined;
  const senseEnd = 2 + bytes.readUInt8(1);
  if (senseEnd > bytes.length) return undefined;
  return { status: bytes.readUInt8(0), sense: bytes.subarray(2, senseEnd), data: bytes.subarray(senseEnd) };
}
