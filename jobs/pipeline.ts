import type { DriveConfig, PoolConfig } from '../config/config';
import { createRing, type RingMemory } from '../threads/ring';
import { errorCode } from '../base/errors';
import { encodingOf } from '../volumes/codec/encoding';

// The writer needs a few records' worth to work with, however small the configured buffer.
const MIN_RECORDS = 8;
// Compression and encryption need whole frames and chunks besides.
const MIN_ENCODED_RING = 8 * 2 ** 20;

export function ringFor({ buffer, blockSize }: DriveConfig, readers: 1 | 2): RingMemory {
  return createRing(Math.max(buffer, MIN_RECORDS * blockSize), readers);
}

/** For an archive that is written to `pool`. */
export function writingRingFor(drive: DriveConfig, pool: PoolConfig, readers: 1 | 2): RingMemory {
  const buffer = encodingOf(pool) ? Math.max(drive.buffer, MIN_ENCODED_RING) : drive.buffer;
  return ringFor({ ...drive, buffer }, readers);
}

/**
 * Waits for all the stages around a ring. When one fails, or `signal` aborts, the others are stopped, and
 * the first cause is thrown once they all have ended. `abandon` stops a stage that is waiting for a tape.
 */
export async function together(
  stages: Promise<unknown>[],
  ring: { abort(): void },
  signal: AbortSignal,
  abandon: AbortController,
): Promise<void> {
  const causes: unknown[] = [];
  const stop = (cause: unknown): void => {
    causes.push(cause);
    ring.abort();
    abandon.abort(cause);
  };
  const onAbort = (): void => stop(signal.reason);
  signal.addEventListener('abort', onAbort);
  if (signal.aborted) onAbort();
  await Promise.all(stages.map((stage) => stage.catch(stop)));
  signal.removeEventListener('abort', onAbort);
  if (causes.length > 0) throw causes.find((cause) => errorCode(cause) !== 'ring-aborted') ?? causes[0];
}

/** A context whose signal also follows the returned controller. */
export function abandonable<Context extends { signal: AbortSignal }>(
  context: Context,
): { context: Context; abandon: AbortController } {
  const abandon = new AbortController();
  return { context: { ...context, signal: AbortSignal.any([context.signal, abandon.signal]) }, abandon };
}
