// Tries on a scratch tape everything that backups rely on, and says what to change.
import { randomBytes } from 'node:crypto';
import { formatSize } from '../base/units';
import { nominalCapacity, slowestStreamingRate } from '../device/density';
import type { Drive } from '../device/drive';
import { errorCode, errorMessage, isReelError, ReelError } from '../base/errors';
import { SMALL_RECORD } from './format/documents';
import type { TapeCursor } from './tape/cursor';
import { writeSmallFile } from './writing/labelling';

export interface DriveTestStep {
  name: string;
  passed: boolean;
  detail: string;
  advice?: string;
}

export interface DriveTestOptions {
  blockSize: number;
  /** How much to write for the speed figures. */
  size: number;
  fill: boolean;
  signal: AbortSignal;
  onBytes: (bytes: number) => void;
}

type Finding = Pick<DriveTestStep, 'detail' | 'advice'>;

const FEW = 4;
// Longer than any drive's compression history.
const NOISE = 4 * 2 ** 20;

function ensure(condition: boolean, failure: string): void {
  if (!condition) throw new ReelError('trial-failed', failure);
}

/** Writes from tape file 1 on; file 0 is the caller's. */
export class DriveTest {
  private readonly drive: Drive;
  private readonly noise: Buffer;
  private moved = 0;

  constructor(
    private readonly cursor: TapeCursor,
    private readonly options: DriveTestOptions,
  ) {
    this.drive = cursor.drive;
    this.noise = randomBytes(NOISE + options.blockSize);
  }

  async run(): Promise<DriveTestStep[]> {
    const steps: [string, () => Promise<Finding>, string][] = [
      [
        'write and read back',
        () => this.readBack(),
        'Try block_size = "64KiB"; if that fails too, clean the drive and try another tape.',
      ],
      ['spacing', () => this.spacing(), 'Do not trust this drive with backups. Check its cable, adapter and firmware.'],
      [
        'append',
        () => this.append(),
        'Turn off the driver\'s two-filemark option: "mt -f DEVICE stclearoptions two-fms".',
      ],
      ['speed', () => this.speed(), 'Clean the drive and try another tape; the kernel log has details.'],
    ];
    if (this.options.fill) {
      steps.push([
        'end of tape',
        () => this.fill(),
        'Do not let runs span tapes yet. Try "mt -f DEVICE stclearoptions async-writes buffer-writes".',
      ]);
    }
    const results: DriveTestStep[] = [];
    for (const [name, step, advice] of steps) {
      try {
        results.push({ name, passed: true, ...(await step()) });
      } catch (error) {
        if (!isReelError(error) || errorCode(error) === 'cancelled') throw error;
        return [...results, { name, passed: false, detail: errorMessage(error), advice }];
      }
    }
    return results;
  }

  /** Every record differs, and says where it belongs. */
  private record(file: number, index: number): Buffer {
    const { blockSize, signal, onBytes } = this.options;
    signal.throwIfAborted();
    this.moved += blockSize;
    onBytes(this.moved);
    const from = (index * (blockSize + 1) + file) % NOISE;
    const record = Buffer.from(this.noise.subarray(from, from + blockSize));
    record.write(`${file}:${index}.`);
    return record;
  }

  /** Returns how many records fitted. */
  private async writeFile(file: number, count: number): Promise<number> {
    const { drive, cursor } = this;
    const { blockSize } = this.options;
    await cursor.goTo(file);
    cursor.assume(-1);
    const pending: Promise<number>[] = [];
    let issued = 0;
    let accepted = 0;
    let hasEnded = false;
    const hasMore = (): boolean => !hasEnded && issued < count;
    while (hasMore() || pending.length > 0) {
      if (hasMore() && pending.length * blockSize <= drive.writeWindow) {
        const write = drive.write(this.record(file, issued), blockSize);
        issued++;
        // The failure is met when this write's turn comes to be awaited.
        write.catch(() => {});
        pending.push(write);
        continue;
      }
      const written = await pending.shift();
      if (written) accepted++;
      else hasEnded = true;
    }
    await drive.control('write-filemarks');
    cursor.assume(file + 1);
    return accepted;
  }

  private async expectRecord(file: number, index: number, following = 0): Promise<void> {
    const record = await this.cursor.readAny(file, index, following);
    ensure(
      record.equals(this.record(file, index)),
      `record ${index} of file ${file} did not read back as it was written`,
    );
  }

  private async expectFile(file: number, count: number): Promise<void> {
    for (let index = 0; index < count; index++) await this.expectRecord(file, index, count - index);
    ensure((await this.cursor.readAny(file, count)).length === 0, `file ${file} has more records than were written`);
  }

  private async writeFew(file: number): Promise<void> {
    ensure((await this.writeFile(file, FEW)) === FEW, 'the tape ended almost at once');
  }

  private async readBack(): Promise<Finding> {
    for (const file of [1, 2]) await this.writeFew(file);
    await this.cursor.goTo(0);
    for (const file of [1, 2]) await this.expectFile(file, FEW);
    return { detail: `${2 * FEW} records of ${formatSize(this.options.blockSize)} came back intact` };
  }

  private async spacing(): Promise<Finding> {
    await this.cursor.goTo(0);
    await this.expectRecord(2, 2);
    await this.expectRecord(1, 2);
    await this.drive.control('back-records', 2);
    const record = Buffer.alloc(this.options.blockSize);
    await this.drive.read(record);
    this.cursor.assume(-1);
    ensure(record.equals(this.record(1, 1)), 'spacing back over records went to the wrong place');
    return { detail: 'forward and back, over files and records' };
  }

  private async append(): Promise<Finding> {
    await this.cursor.goTo(0);
    ensure((await this.cursor.readStart(3, 1)) === 'nothing', 'the drive does not show where the data ends');
    await this.writeFew(3);
    for (const file of [2, 3]) await this.expectFile(file, FEW);
    return { detail: 'a new file followed the old ones, and both read back' };
  }

  private async speed(): Promise<Finding> {
    const { blockSize, size } = this.options;
    await this.cursor.goTo(1);
    const began = performance.now();
    const count = await this.writeFile(1, Math.ceil(size / blockSize));
    const writing = (count * blockSize * 1000) / (performance.now() - began);
    await this.cursor.goTo(1);
    const rewound = performance.now();
    await this.expectFile(1, count);
    const reading = (count * blockSize * 1000) / (performance.now() - rewound);

    const detail = `${formatSize(count * blockSize)}: wrote ${formatSize(writing)}/s, read ${formatSize(reading)}/s`;
    // A drive of unknown density has no speed to fall short of.
    const slowest = slowestStreamingRate((await this.drive.status()).density) ?? 0;
    if (writing >= slowest) return { detail };
    const remedy =
      blockSize < 2 ** 18
        ? 'Set block_size = "256KiB"'
        : 'Try block_size = "1MiB", and check the adapter and the network';
    return { detail, advice: `Below ${formatSize(slowest)}/s this tape stops and backs up. ${remedy}.` };
  }

  private async fill(): Promise<Finding> {
    const { cursor, drive } = this;
    const count = await this.writeFile(1, Infinity);
    const trailer = this.noise.subarray(0, SMALL_RECORD);
    await writeSmallFile(drive, trailer);
    cursor.assume(3);
    await this.expectFile(1, count);
    ensure((await cursor.readAny(2, 0)).equals(trailer), 'the record written after the early warning was lost');

    const held = count * this.options.blockSize;
    const detail = `it held ${formatSize(held)}, with no record lost or doubled, and took a seal`;
    // A tape of unknown density has no capacity to fall short of.
    const nominal = nominalCapacity((await drive.status()).density) ?? 0;
    return held >= 0.9 * nominal
      ? { detail }
      : { detail, advice: `It should hold ${formatSize(nominal)}. Clean the drive, or retire this tape.` };
  }
}
