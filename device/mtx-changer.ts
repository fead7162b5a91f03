import { execFile } from 'node:child_process';
import { errorCode, ReelError } from '../posix/errors';
import type { Changer, Inventory, Slot } from './changer';

/** Runs mtx with these arguments, here or on a tape host. A missing program is status 127, as in a shell. */
export type MtxRunner = (args: string[]) => Promise<{ status: number; stdout: string; stderr: string }>;

export const runLocalMtx: MtxRunner = (args) =>
  new Promise((resolve) => {
    // cron's PATH lacks the sbin folders, where mtx lives.
    const env = { ...process.env, PATH: `${process.env.PATH ?? '/usr/bin'}:/usr/sbin:/sbin`, LC_ALL: 'C' };
    execFile('mtx', args, { env }, (error, stdout, stderr) => {
      resolve({ status: !error ? 0 : errorCode(error) === 'ENOENT' ? 127 : 1, stdout, stderr });
    });
  });

const DRIVE_LINE = /^Data Transfer Element (\d+):Full(?: \((?:Storage Element (\d+)|Unknown[^)]*?) Loaded\))?/;
const SLOT_LINE = /^\s*Storage Element (\d+)( IMPORT\/EXPORT)?:(Full|Empty)/;

export function parseMtxStatus(text: string, driveIndex: number): Inventory {
  const inventory: Inventory = { slots: [] };
  for (const line of text.split('\n')) {
    const barcode = /:VolumeTag\s*=\s*([!-9;-~]+)/.exec(line)?.[1];
    const drive = DRIVE_LINE.exec(line);
    if (drive && Number(drive[1]) === driveIndex) {
      inventory.loaded = { slot: drive[2] === undefined ? undefined : Number(drive[2]), barcode };
    }
    const slot = SLOT_LINE.exec(line);
    if (slot) {
      const full = slot[3] === 'Full';
      const cleaning = full && (barcode?.startsWith('CLN') ?? false);
      inventory.slots.push({
        number: Number(slot[1]),
        full,
        barcode: full ? barcode : undefined,
        cleaning,
        mail: !!slot[2],
      });
    }
  }
  return inventory;
}

export interface MtxSettings {
  device: string;
  /** Which of the library's drives is ours, counting from 0. */
  driveIndex: number;
  run: MtxRunner;
  /** Many libraries cannot pull a tape that the drive has not ejected. */
  eject: () => Promise<void>;
}

export class MtxChanger implements Changer {
  constructor(private readonly settings: MtxSettings) {}

  private async mtx(...args: (string | number)[]): Promise<string> {
    const { device, run } = this.settings;
    const { status, stdout, stderr } = await run(['-f', device, ...args.map(String)]);
    if (status === 0) return stdout;
    const cause = stderr
      .trim()
      .split('\n')
      .at(-1)
      ?.replace(/\p{Cc}/gu, ' ');
    throw new ReelError(
      'changer-failed',
      status === 127
        ? `changer ${device} needs the mtx program, which was not found. Install the mtx package.`
        : `changer ${device} failed to ${args.join(' ')}: ${cause}. Check it with "mtx -f ${device} status".`,
    );
  }

  async inventory(): Promise<Inventory> {
    return parseMtxStatus(await this.mtx('status'), this.settings.driveIndex);
  }

  async load(slot: number): Promise<void> {
    const inventory = await this.inventory();
    if (inventory.loaded?.slot === slot && !inventory.slots.find(({ number }) => number === slot)?.full) return;
    if (!inventory.slots.some(({ number, full }) => number === slot && full)) {
      throw new ReelError(
        'empty-slot',
        `slot ${slot} of changer ${this.settings.device} holds no tape. Pick a full slot.`,
      );
    }
    await this.putBack(inventory);
    await this.mtx('load', slot, this.settings.driveIndex);
  }

  async unload(): Promise<void> {
    await this.putBack(await this.inventory());
  }

  private async putBack({ loaded, slots }: Inventory): Promise<void> {
    if (!loaded) return;
    const free = slots.filter(({ full }) => !full);
    const home: Slot | undefined = free.find(({ number }) => number === loaded.slot) ?? free.find(({ mail }) => !mail);
    if (!home) {
      throw new ReelError(
        'changer-full',
        `changer ${this.settings.device} has no free slot for the loaded tape. Empty one.`,
      );
    }
    try {
      await this.mtx('unload', home.number, this.settings.driveIndex);
    } catch {
      await this.settings.eject();
      await this.mtx('unload', home.number, this.settings.driveIndex);
    }
  }
}
