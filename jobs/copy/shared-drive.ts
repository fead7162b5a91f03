// Lets the reader and the writer of a copy take turns at one drive.
import { ReelError } from '../../base/errors';
import type { RunReader } from '../../volumes/reading/run-reader';
import type { RunTapes } from '../../volumes/writing/run-tapes';

export class SharedDrive {
  private lastTurn: Promise<void> = Promise.resolve();
  private endReading: (() => void) | undefined;
  private endWriting: (() => void) | undefined;

  constructor(
    private readonly reader: RunReader,
    private readonly tapes: RunTapes,
    private readonly signal: AbortSignal,
  ) {}

  /** Returns the function that ends the turn. */
  private async takeTurn(): Promise<() => void> {
    const previous = this.lastTurn;
    let end = (): void => {};
    this.lastTurn = new Promise((resolve) => {
      end = resolve;
    });
    await previous;
    return end;
  }

  /** The reader has the drive throughout `read`, except within `lend`. */
  async reading(read: () => Promise<void>): Promise<void> {
    this.endReading = await this.takeTurn();
    try {
      await read();
    } finally {
      this.endReading();
    }
  }

  /** The writer may have the drive while the reader waits. */
  async lend(wait: () => Promise<void>): Promise<void> {
    this.endReading?.();
    await wait();
    this.endReading = await this.takeTurn();
    this.signal.throwIfAborted();
    const absence = await this.reader.loadAgain();
    if (absence !== undefined) throw new ReelError('no-source', `${absence}. Load it, and copy again.`);
  }

  async startWriting(): Promise<void> {
    this.endWriting = await this.takeTurn();
    this.reader.setAside();
    this.tapes.setAside();
  }

  stopWriting(): void {
    this.endWriting?.();
    this.endWriting = undefined;
  }
}
