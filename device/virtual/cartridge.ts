// One virtual tape: a folder in which tape file K is the file 00000K, holding just the bytes.
// Beside each, a dot-file lists its record sizes and says whether its filemark was written.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { replaceFile } from '../../base/durable-file';
import { ignoring, ReelError } from '../../base/errors';

const VERSION = 1;

/** Records of one size, from a byte offset up to the next run or the end of the file. */
export interface RecordRun {
  offset: number;
  size: number;
}

export interface CartridgeFile {
  length: number;
  runs: RecordRun[];
  /** False when the file's filemark was never written. */
  closed: boolean;
}

/** Reads a versioned dot-file; a missing or garbled one is `undefined`. */
export function readBookkeeping<T>(path: string): T | undefined {
  const text = ignoring(['ENOENT', 'ENOTDIR'], () => readFileSync(path, 'utf8'));
  let value: (T & { version?: number }) | undefined;
  try {
    value = (JSON.parse(text ?? 'null') as typeof value | null) ?? undefined;
  } catch {
    // Each dot-file has a default, so that tapes can be read without them.
    return undefined;
  }
  if ((value?.version ?? VERSION) > VERSION) {
    throw new ReelError('newer-format', `${path} was written by a newer version of reel. Upgrade reel to use it.`);
  }
  return value;
}

export function writeBookkeeping(path: string, value: object): void {
  replaceFile(path, `${JSON.stringify({ version: VERSION, ...value })}\n`);
}

/** The byte range of record `index`, or `undefined` past the last. */
export function locateRecord(file: CartridgeFile, index: number): { offset: number; size: number } | undefined {
  for (const [i, run] of file.runs.entries()) {
    const end = Math.min(file.runs[i + 1]?.offset ?? Infinity, file.length);
    const offset = run.offset + index * run.size;
    if (offset < end) return { offset, size: Math.min(run.size, end - offset) };
    index -= recordsOfRun(file, i);
  }
  return undefined;
}

function recordsOfRun(file: CartridgeFile, index: number): number {
  const run = file.runs[index];
  const end = Math.min(file.runs[index + 1]?.offset ?? Infinity, file.length);
  return run ? Math.max(0, Math.ceil((end - run.offset) / run.size)) : 0;
}

export function countRecords(file: CartridgeFile): number {
  return file.runs.reduce((sum, _, index) => sum + recordsOfRun(file, index), 0);
}

const TAR_DEFAULT_RECORD = 10240;

export class Cartridge {
  private readonly known = new Map<number, CartridgeFile>();
  fileCount: number;

  /** `usualRecordSize` stands in for dot-files that a copy left behind. */
  constructor(
    readonly folder: string,
    private readonly usualRecordSize: number,
  ) {
    // A tape's folder is made when it is first written.
    const names = ignoring(['ENOENT'], () => readdirSync(folder)) ?? [];
    const numbers = names.filter((name) => /^\d{6}$/.test(name)).map(Number);
    this.fileCount = numbers.reduce((count, number) => Math.max(count, number + 1), 0);
  }

  get writeProtected(): boolean {
    return existsSync(join(this.folder, '.write-protected'));
  }

  /** Write once: it takes records only at the end of its data. */
  get worm(): boolean {
    return existsSync(join(this.folder, '.worm'));
  }

  pathOf(index: number): string {
    return join(this.folder, String(index).padStart(6, '0'));
  }

  private notesOf(index: number): string {
    return join(this.folder, `.${String(index).padStart(6, '0')}`);
  }

  file(index: number): CartridgeFile | undefined {
    if (index >= this.fileCount) return undefined;
    let file = this.known.get(index);
    if (!file) {
      const notes = readBookkeeping<Partial<CartridgeFile>>(this.notesOf(index));
      const runs = notes?.runs ?? [{ offset: 0, size: index === 0 ? TAR_DEFAULT_RECORD : this.usualRecordSize }];
      // A file that has gone missing counts as one record, which fails to read.
      const length = statSync(this.pathOf(index), { throwIfNoEntry: false })?.size ?? 1;
      file = { length, runs, closed: index < this.fileCount - 1 || (notes?.closed ?? true) };
      this.known.set(index, file);
    }
    return file;
  }

  bytesBefore(index: number): number {
    let bytes = 0;
    // Past the last file there is nothing to add.
    for (let earlier = 0; earlier < index; earlier++) bytes += this.file(earlier)?.length ?? 0;
    return bytes;
  }

  /** Drops tape files from `index` on, last first, so that a crash leaves no gap. */
  eraseFrom(index: number): void {
    for (; this.fileCount > index; this.fileCount--) {
      rmSync(this.pathOf(this.fileCount - 1), { force: true });
      rmSync(this.notesOf(this.fileCount - 1), { force: true });
      this.known.delete(this.fileCount - 1);
    }
  }

  /** Records `file` as tape file `index`, which becomes the last. */
  save(index: number, file: CartridgeFile): void {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    this.eraseFrom(index + 1);
    writeBookkeeping(this.notesOf(index), { runs: file.runs, closed: file.closed });
    this.known.set(index, file);
    this.fileCount = index + 1;
  }
}
