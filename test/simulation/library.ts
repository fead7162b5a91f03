// The shared virtual library, and what is really on its tapes, read from their files rather than through reel.
import fs from 'node:fs';
import { join } from 'node:path';
import { injectFaults } from '../../device/virtual/faults';
import { noise } from '../support/programs';

export interface FileOnTape {
  path: string;
  slot: number;
  tapeId: string;
  kind: 'label' | 'part' | 'other';
  /** The run's uuid, where the file tells it. */
  run?: string;
  /** Of a part: its numbers as its label has them. */
  volume?: number;
  /** Absent for a run's first copy. */
  copy?: string;
  endedBy?: number;
  /** Such as `age and zstd`; absent for plain tar. */
  needs?: string;
  number?: string;
  baseNumber?: string;
  /** Of a label. */
  cartridge?: string;
  isDamaged?: boolean;
  signature: string;
}

const PART_LABEL = /reel run (\d+) of \S+, level \w+(?: after run (\d+))?, .* id ([\w-]+), check \w+ Volume (\d+)/;

function signatureOf(path: string) {
  const { ino, size, mtimeNs } = fs.statSync(path, { bigint: true });
  return `${ino} ${size} ${mtimeNs}`;
}

function classify(path: string) {
  const start = fs.readFileSync(path).toString('latin1', 0, 4096);
  const indexLabel = /^-> reel-index\n([^-]*)/m.exec(start)?.[1];
  const json = indexLabel ? Buffer.from(indexLabel, 'base64').toString() : start;
  const field = (name) => new RegExp(`"${name}": "([\\w-]+)"`).exec(json)?.[1];
  if (path.endsWith('/000000')) return { kind: 'label', tapeId: field('id'), cartridge: field('cartridge') };
  const [, number, baseNumber, run, volume] = PART_LABEL.exec(start.slice(0, 1024)) ?? [];
  const endedBy = Number(/, ended by run (\d+)/.exec(start.slice(0, 1024))?.[1] ?? 0);
  const copy = /, copy ([\w-]+), /.exec(start.slice(0, 1024))?.[1];
  const needs = /, needs ([a-z ]+) \(/.exec(start.slice(0, 1024))?.[1];
  if (run) return { kind: 'part', run, copy, endedBy, needs, number, baseNumber, volume: Number(volume) };
  return { kind: 'other', run: field('uuid') };
}

export class Library {
  slots = 6;
  files = new Map<string, FileOnTape>();
  private readonly cartridges = new Map<string, string>();
  private readonly shredded = new Set<number>();

  constructor(readonly folder: string) {
    fs.mkdirSync(folder);
  }

  inject(faults?) {
    injectFaults(this.folder, faults);
  }

  /** Takes in what was written since the last look, and returns the files that it replaced. */
  look(): FileOnTape[] {
    const before = this.files;
    this.files = new Map();
    for (let slot = 1; slot <= this.slots; slot++) {
      const folder = join(this.folder, String(slot));
      if (this.shredded.has(slot) || !fs.existsSync(folder)) continue;
      let tapeId;
      for (const name of fs
        .readdirSync(folder)
        .filter((entry) => /^\d+$/.test(entry))
        .sort()) {
        const path = join(folder, name);
        const signature = signatureOf(path);
        const known = before.get(path);
        const file = known?.signature === signature ? known : { path, slot, tapeId, signature, ...classify(path) };
        tapeId = file.tapeId;
        if (file.cartridge) this.cartridges.set(tapeId, file.cartridge);
        this.files.set(path, file);
      }
    }
    const isStillThere = (old) => {
      const now = this.files.get(old.path);
      return now !== undefined && now.tapeId === old.tapeId && now.run === old.run;
    };
    return [...before.values()].filter((old) => !isStillThere(old));
  }

  /** Whether the cartridge that once had this label is in the library, with a label that can be read. */
  showsCartridgeOf(tapeId: string) {
    const cartridge = this.cartridges.get(tapeId);
    const labels = [...this.files.values()].filter(({ kind, isDamaged }) => kind === 'label' && !isDamaged);
    return labels.some((label) => label.cartridge === cartridge);
  }

  isWorm(slot: number) {
    return fs.existsSync(join(this.folder, String(slot), '.worm'));
  }

  /** In place of the first tape that was never written, or in a new slot. */
  addWormTape() {
    let slot = 1;
    while (fs.existsSync(join(this.folder, String(slot)))) slot++;
    this.slots = Math.max(this.slots, slot);
    fs.mkdirSync(join(this.folder, String(slot)));
    fs.writeFileSync(join(this.folder, String(slot), '.worm'), '');
  }

  partsOf(run: string) {
    const parts = [...this.files.values()].filter((file) => file.run === run && file.kind === 'part');
    const isReplaced = (part) => parts.some(({ volume, endedBy }) => volume === part.volume && endedBy > part.endedBy);
    return parts.filter((part) => !isReplaced(part)).sort((a, b) => a.volume - b.volume);
  }

  /** `place` is in thousandths of the way to the last byte that is not padding. */
  damage(file: FileOnTape, place: number, length: number) {
    const bytes = fs.readFileSync(file.path);
    const start = Math.floor((bytes.findLastIndex((byte) => byte !== 0) * place) / 1000);
    for (let at = Math.max(0, start); at < Math.min(start + length, bytes.length); at++) bytes[at]++;
    fs.writeFileSync(file.path, bytes);
    file.isDamaged = true;
    file.signature = signatureOf(file.path);
  }

  /** A blank tape takes a lost one's place; a shredded one stays in its slot. Returns what was on it. */
  lose(slot: number, isShredded: boolean): FileOnTape[] {
    const lost = [...this.files.values()].filter((file) => file.slot === slot);
    if (isShredded) {
      for (const { path } of lost) fs.writeFileSync(path, noise(fs.statSync(path).size, path));
      this.shredded.add(slot);
    } else fs.rmSync(join(this.folder, String(slot)), { recursive: true });
    // The drive's position on a tape that has left it means nothing.
    fs.rmSync(join(this.folder, '.drive'), { force: true });
    this.look();
    return lost;
  }
}
