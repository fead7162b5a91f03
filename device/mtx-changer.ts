import { execFile } from 'node:child_process';
import { errorCode, ReelError } from '../base/errors';
import { isCleaner } from './barcode';
import type { Changer, Inventory, Slot } from './changer';
import { ChangerError, explainMtxFailure } from './mtx-failure';

export interface MtxResult {
  /** As in a shell: 127 for a missing program, and 124 for one that ran out of time. */
  status: number;
  stdout: string;
  stderr: string;
}

/** Runs mtx with these arguments, here or on a tape host, and stops it when `deadline` aborts. */
export type MtxRunner = (args: string[], deadline: AbortSignal) => Promise<MtxResult>;

export const TIMED_OUT: MtxResult = { status: 124, stdout: '', stderr: '' };
const NOT_FOUND = 127;

/** A move may have to rewind a whole tape first. */
export function mtxTimeLimitMs(verb: string | undefined): number {
  return (verb === 'status' ? 3 : 15) * 60_000;
}

export const runLocalMtx: MtxRunner = (args, deadline) =>
  new Promise((resolve) => {
    // cron's PATH lacks the sbin folders, where mtx lives.
    const env = { ...process.env, PATH: `${process.env.PATH ?? '/usr/bin'}:/usr/sbin:/sbin`, LC_ALL: 'C' };
    execFile('mtx', args, { env, signal: deadline, killSignal: 'SIGKILL' }, (error, stdout, stderr) => {
      if (!error) resolve({ status: 0, stdout, stderr });
      else if (deadline.aborted) resolve(TIMED_OUT);
      else resolve({ status: errorCode(error) === 'ENOENT' ? NOT_FOUND : 1, stdout, stderr });
    });
  });

const DRIVE_LINE = /^Data Transfer Element (\d+):Full(?: \((?:Storage Element (\d+)|Unknown[^)]*?) Loaded\))?/;
const SLOT_LINE = /^\s*Storage Element (\d+)( IMPORT\/EXPORT)?:(Full|Empty)/;

function barcodeIn(line: string): string | undefined {
  return /:VolumeTag\s*=\s*([!-9;-~]+)/.exec(line)?.[1];
}

function parseFullDrives(text: string): NonNullable<Inventory['others']> {
  return text.split('\n').flatMap((line) => {
    const [, drive, slot] = DRIVE_LINE.exec(line) ?? [];
    if (drive === undefined) return [];
    return [{ drive: Number(drive), slot: slot === undefined ? undefined : Number(slot), barcode: barcodeIn(line) }];
  });
}

/** The slots, and what is in one drive. */
export function parseMtxStatus(text: string, driveIndex: number): Inventory {
  const slots = text.split('\n').flatMap((line): Slot[] => {
    const [, number, mail, state] = SLOT_LINE.exec(line) ?? [];
    if (number === undefined) return [];
    const full = state === 'Full';
    const barcode = full ? barcodeIn(line) : undefined;
    return [{ number: Number(number), full, barcode, cleaning: isCleaner(barcode), mail: mail !== undefined }];
  });
  const ours = parseFullDrives(text).find(({ drive }) => drive === driveIndex);
  return { slots, loaded: ours && { slot: ours.slot, barcode: ours.barcode } };
}

/** The loaded tape's own slot if that is free. Else another, sparing those that other drives' tapes came from. */
function slotToReturnTo({ slots, loaded, others = [] }: Inventory): Slot | undefined {
  const free = slots.filter(({ full }) => !full);
  const storage = free.filter(({ mail }) => !mail);
  const unclaimed = storage.filter(({ number }) => !others.some(({ slot }) => slot === number));
  return free.find(({ number }) => number === loaded?.slot) ?? unclaimed[0] ?? storage[0];
}

export interface MtxSettings {
  device: string;
  /** Which of the library's drives is ours, counting from 0. */
  driveIndex: number;
  run: MtxRunner;
  /** Many libraries cannot pull a tape that the drive has not ejected. */
  eject: () => Promise<void>;
  timeLimitMs?: typeof mtxTimeLimitMs;
}

export class MtxChanger implements Changer {
  constructor(private readonly settings: MtxSettings) {}

  private async mtx(verb: string, ...numbers: number[]): Promise<string> {
    const { device, run, timeLimitMs = mtxTimeLimitMs } = this.settings;
    const words = [verb, ...numbers.map(String)];
    const limit = timeLimitMs(verb);
    const { status, stdout, stderr } = await run(['-f', device, ...words], AbortSignal.timeout(limit));
    if (status === 0) return stdout;
    if (status === NOT_FOUND) {
      const message = `changer ${device} needs the mtx program, which was not found. Install the mtx package.`;
      throw new ReelError('changer-failed', message);
    }
    if (status === TIMED_OUT.status) {
      const what = `changer ${device} did not answer "${words.join(' ')}" within ${Math.ceil(limit / 60_000)} minutes`;
      throw new ReelError('changer-failed', `${what}. Look at the library's panel and cables; it may need a restart.`);
    }
    throw explainMtxFailure(device, words, stderr);
  }

  async inventory(): Promise<Inventory> {
    const { driveIndex } = this.settings;
    const text = await this.mtx('status');
    const others = parseFullDrives(text).filter(({ drive }) => drive !== driveIndex);
    return { ...parseMtxStatus(text, driveIndex), others };
  }

  async load(slot: number, known?: Inventory): Promise<void> {
    const inventory = known ?? (await this.inventory());
    if (!inventory.slots.some(({ number, full }) => number === slot && full)) {
      if (inventory.loaded?.slot === slot) return;
      throw new ReelError(
        'empty-slot',
        `slot ${slot} of changer ${this.settings.device} holds no tape. Pick a full slot.`,
      );
    }
    await this.putBack(inventory);
    await this.mtx('load', slot, this.settings.driveIndex);
  }

  async unload(slot?: number): Promise<void> {
    await this.putBack(await this.inventory(), slot);
  }

  private async putBack(inventory: Inventory, slot?: number): Promise<void> {
    if (!inventory.loaded) return;
    const { device, driveIndex, eject } = this.settings;
    const home = slot ?? slotToReturnTo(inventory)?.number;
    if (home === undefined)
      throw new ReelError('changer-full', `changer ${device} has no free slot for the loaded tape. Empty one.`);
    try {
      await this.mtx('unload', home, driveIndex);
    } catch (error) {
      // Libraries word "not ejected" in many ways, so it is any refusal that has no other meaning.
      const isRefusal = error instanceof ChangerError && error.code === 'changer-failed';
      if (!isRefusal) throw error;
      await eject();
      await this.mtx('unload', home, driveIndex);
    }
  }
}
