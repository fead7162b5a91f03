// When a thread or the process ends, Node stops the threads that it started, wherever they are. Some native code
// crashes the whole process if it is stopped, so a thread that is ending first waits for them to leave such code.
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';

const KEY = 'reel: stop guards';
/** A guard's words: whether its thread is ending, and how many threads below that one are in guarded code. */
const ENDING = 0;
const INSIDE = 1;
/** A thread that dies in guarded code, as for lack of memory, never leaves it. */
const LONGEST_WAIT_MS = 30_000;

/** One for each thread whose end would stop this one. */
const guardsAbove = isMainThread ? [] : ((getEnvironmentData(KEY) as Int32Array[] | undefined) ?? []);
let isGuarding = false;
let isInside = false;

function waitForThreadsBelow(guard: Int32Array): void {
  Atomics.store(guard, ENDING, 1);
  for (let inside = Atomics.load(guard, INSIDE); inside > 0; inside = Atomics.load(guard, INSIDE)) {
    if (Atomics.wait(guard, INSIDE, inside, LONGEST_WAIT_MS) === 'timed-out') return;
  }
}

/** To be called before starting a thread. It also covers the threads which that one starts. */
export function guardThreadsBelow(): void {
  if (isGuarding) return;
  isGuarding = true;
  const guard = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
  setEnvironmentData(KEY, [...guardsAbove, guard]);
  process.on('exit', () => waitForThreadsBelow(guard));
}

function leave(): void {
  for (const guard of guardsAbove) {
    Atomics.sub(guard, INSIDE, 1);
    Atomics.notify(guard, INSIDE);
  }
}

/** If this thread is about to be stopped, it sleeps here until then. */
function enter(): void {
  // It counts itself in before it looks, so a thread that begins to end just after the look still waits for it.
  for (const guard of guardsAbove) Atomics.add(guard, INSIDE, 1);
  const ending = guardsAbove.find((guard) => Atomics.load(guard, ENDING) === 1);
  if (!ending) return;
  leave();
  Atomics.wait(ending, ENDING, 1);
}

/** `work` must be short, and must not wait for another thread. */
export function withoutBeingStopped<Result>(work: () => Result): Result {
  if (isInside) return work();
  enter();
  isInside = true;
  try {
    return work();
  } finally {
    isInside = false;
    leave();
  }
}
