// The walk writes what it has stored to the catalog in batches. Before a part is sealed, the drive's thread has it
// write the batch early, so that the catalog knows every file in that part even if the run is then killed.
import type { RingReader } from '../../../threads/ring';

/** For the walk: returns a function that runs `stage` if that has been asked for. It is cheap to call. */
export function stageOnRequest(memory: SharedArrayBuffer, stage: () => void): () => void {
  const flag = new Int32Array(memory);
  return () => {
    const wasAsked = Atomics.exchange(flag, 0, 0) === 1;
    if (wasAsked) stage();
  };
}

/** The drive thread's end. */
export class StagingRequests {
  readonly memory = new SharedArrayBuffer(4);
  private onStaged: (() => void) | undefined;

  constructor(private readonly ring: RingReader) {}

  /** Resolves once `answered` is called. A walk that has ended does not answer. */
  ask(): Promise<void> {
    return new Promise((resolve) => {
      this.onStaged = resolve;
      Atomics.store(new Int32Array(this.memory), 0, 1);
      this.ring.wakeWriter();
    });
  }

  answered(): void {
    this.onStaged?.();
  }
}
