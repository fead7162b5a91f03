// How much has been read and written, kept where both threads can see it.
import { extendsArchive, type Operation } from '../options/settings';

const READ = 0;
const WRITTEN = 1;
const STARTED_AT = 2;
const SIGNALS_OFFSET = 24;

/** Rounds up, to one decimal below 10. */
function formatSize(bytes: number): string {
  if (bytes < 1024) return `${Math.ceil(bytes)}B`;
  let power = Math.min(6, Math.floor(Math.log2(bytes) / 10));
  let value = bytes / 1024 ** power;
  if (Math.ceil(value) === 1024) {
    value = 1;
    power++;
  }
  const tenths = Math.ceil(value * 10);
  const number = tenths < 100 ? (tenths / 10).toFixed(1) : Math.ceil(value);
  return `${number}${'KMGTPE'[power - 1]}iB`;
}

export class Totals {
  private readonly numbers: Float64Array;
  /** Counts the signals that a `wait=` checkpoint is waiting for. */
  readonly signals: Int32Array;

  constructor(readonly memory = new SharedArrayBuffer(SIGNALS_OFFSET + 4)) {
    this.numbers = new Float64Array(memory, 0, 3);
    this.signals = new Int32Array(memory, SIGNALS_OFFSET);
    this.numbers[STARTED_AT] ||= Date.now();
  }

  private numberAt(index: number): number {
    const value = this.numbers[index];
    if (value === undefined) throw new Error(`there is no total ${index}`);
    return value;
  }

  get read(): number {
    return this.numberAt(READ);
  }

  set read(bytes: number) {
    this.numbers[READ] = bytes;
  }

  get written(): number {
    return this.numberAt(WRITTEN);
  }

  set written(bytes: number) {
    this.numbers[WRITTEN] = bytes;
  }

  get seconds(): number {
    return Math.max(1, Date.now() - this.numberAt(STARTED_AT)) / 1000;
  }

  /** One entry for each direction that the operation has. `labels` name reading, writing and deleting. */
  describe(operation: Operation | undefined, labels: readonly string[], written = this.written): string[] {
    // A label may be left out.
    const [reading = '', writing = '', deleting = ''] = labels.map((label) => (label ? `${label}: ` : ''));
    const amount = (label: string, bytes: number): string =>
      `${label}${bytes} (${formatSize(bytes)}, ${formatSize(bytes / this.seconds)}/s)`;
    if (operation === 'delete') {
      return [amount(reading, this.read), amount(writing, written), `${deleting}${Math.max(0, this.read - written)}`];
    }
    const writes = operation === 'create' || extendsArchive(operation);
    return [writes ? amount(writing, written) : amount(reading, this.read)];
  }

  summary(operation: Operation | undefined, written = this.written): string {
    const labels = ['read', 'written', 'deleted'].map((what) => `Total bytes ${what}`);
    return `${this.describe(operation, labels, written).join('\n')}\n`;
  }
}
