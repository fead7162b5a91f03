// SCSI commands that go to a drive past its driver. reel only ever asks in this way: whatever moves or writes
// the tape goes through the driver, which would otherwise lose count. sg-io.ts sends a command, and sense.ts
// decodes a refusal. Most other files here put one kind of question, and decode its answer.
import { DriveError } from '../drive-error';
import { describeSense, parseSense, type Sense, SENSE_KEY } from './sense';

export interface ScsiCommand {
  bytes: Buffer;
  /** The most that the drive may send back. */
  answerLength: number;
}

export interface ScsiReply {
  status: number;
  sense: Buffer;
  /** May run on past the answer, so lengths are taken from inside it. */
  data: Buffer;
}

export interface ScsiTarget {
  readonly name: string;
  /** Fails with `no-scsi`, saying why, where commands cannot reach the drive. */
  scsi?(command: ScsiCommand): Promise<ScsiReply>;
}

export const OPCODE = {
  testUnitReady: 0x00,
  inquiry: 0x12,
  modeSense: 0x1a,
  readPosition: 0x34,
  logSense: 0x4d,
  readAttribute: 0x8c,
} as const;

export const STATUS = { good: 0, checkCondition: 2, busy: 8, reserved: 0x18 } as const;

export const MAX_ANSWER = 32 * 1024;
export const TEST_UNIT_READY: ScsiCommand = { bytes: Buffer.alloc(6), answerLength: 0 };

// A drive may have several changes to announce, and turns down one command for each.
const MAX_ATTENTIONS = 4;

export function noScsi(why: string): DriveError {
  return new DriveError('no-scsi', why, 'ENOSYS');
}

export function reservedError(name: string): DriveError {
  const remedy = 'Wait for that host, or release the drive there (sg_persist shows who holds it).';
  return new DriveError('drive-reserved', `${name} is reserved by another host. ${remedy}`, 'EBUSY');
}

export function senseOf({ status, sense }: ScsiReply): Sense | undefined {
  return status === STATUS.checkCondition ? parseSense(sense) : undefined;
}

/** Sends a command, again if the drive took it as the occasion to announce a change. */
export async function send(target: ScsiTarget, command: ScsiCommand): Promise<ScsiReply> {
  if (!target.scsi) throw noScsi(`${target.name} is not a tape drive.`);
  for (let attempt = 1; ; attempt++) {
    const reply = await target.scsi(command);
    if (senseOf(reply)?.key !== SENSE_KEY.unitAttention || attempt > MAX_ATTENTIONS) return reply;
  }
}

/** The drive's answer, or `undefined` if it does not know the question or has no readable tape to answer it from. */
export async function askDevice(target: ScsiTarget, command: ScsiCommand): Promise<Buffer | undefined> {
  const reply = await send(target, command);
  if (reply.status === STATUS.good) return reply.data;
  if (reply.status === STATUS.reserved) throw reservedError(target.name);
  const sense = senseOf(reply);
  switch (sense?.key) {
    case SENSE_KEY.none:
    case SENSE_KEY.recovered:
      return reply.data;
    case SENSE_KEY.notReady:
    case SENSE_KEY.mediumError:
    case SENSE_KEY.illegalRequest:
      return undefined;
  }
  const why = sense ? describeSense(sense) : `SCSI status ${reply.status}`;
  throw new DriveError('drive-failed', `${target.name} did not answer a question about its state: ${why}.`, 'EIO');
}
