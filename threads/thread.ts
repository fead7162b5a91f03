// threads/ is how work leaves the main thread. This file runs one function on a worker. ring.ts streams bytes between
// threads, thread-calls.ts lets a worker call the main thread, and worker-pool.ts shares many small tasks.
//
// Synchronous work on a worker thread, seen from the main thread as one promise and a stream of events.
import { parentPort, type TransferListItem, Worker, workerData } from 'node:worker_threads';
import { errorCode, errorMessage, isSystemError } from '../base/errors';
import { guardThreadsBelow } from '../base/stop-guard';

interface Failure {
  name: string;
  message: string;
  code?: string;
  syscall?: string;
  stack?: string;
}
type Envelope<Event, Result> = { event: Event } | { result: Result } | { failure: Failure };

export interface ThreadOptions<Input, Event> {
  /** The module that calls `serveThread`, from the project's root and without extension. */
  module: string;
  input: Input;
  transfer?: TransferListItem[];
  onEvent?: (event: Event) => void;
  /**
   * It does not keep the calling thread alive, and is stopped when that ends. Not for a thread that uses SQLite, which
   * crashes the process if it is stopped as it reports an error.
   */
  endsWithCaller?: boolean;
}

// The default lets the heap grow far beyond what is alive before it collects.
const LIMITS = { maxYoungGenerationSizeMb: 16, stackSizeMb: 16 };

/** Stands in for the input of a thread that is started before its work is known. */
const INPUT_FOLLOWS = 'reel: the input follows';

function startWorker(module: string, input: unknown, transferList?: TransferListItem[]): Worker {
  guardThreadsBelow();
  return new Worker(require.resolve('#dist/threads/start'), {
    argv: [require.resolve(`#dist/${module}`)],
    workerData: input,
    transferList,
    resourceLimits: LIMITS,
    // Descriptors are opened through Node and libc alike, so Node's own tally of them would be wrong.
    trackUnmanagedFds: false,
  });
}

const prepared = new Map<string, Worker>();

/** Has a thread load a module now, for the next `runThread` of it. If none comes, the thread ends with this one. */
export function prepareThread(module: string): void {
  const worker = startWorker(module, INPUT_FOLLOWS);
  // Then `runThread` starts another, which meets the same failure and reports it.
  worker.on('error', () => prepared.delete(module));
  worker.unref();
  prepared.set(module, worker);
}

function workerFor({ module, input, transfer }: ThreadOptions<unknown, never>): Worker {
  const worker = prepared.get(module);
  if (!worker) return startWorker(module, input, transfer);
  worker.postMessage(input, transfer);
  worker.ref();
  prepared.delete(module);
  return worker;
}

export function runThread<Input, Event, Result>(options: ThreadOptions<Input, Event>): Promise<Result> {
  const worker = workerFor(options);
  return new Promise((resolve, reject) => {
    worker.on('message', (message: Envelope<Event, Result>) => {
      if ('event' in message) options.onEvent?.(message.event);
      else if ('result' in message) resolve(message.result);
      else reject(Object.assign(new Error(), message.failure));
    });
    worker.on('error', reject);
    worker.on('exit', () => reject(new Error(`thread ${options.module} ended with no result`)));
    if (options.endsWithCaller) worker.unref();
  });
}

export function serveThread<Input, Event, Result>(
  work: (input: Input, emit: (event: Event) => void) => Result | Promise<Result>,
): void {
  const post = (envelope: Envelope<Event, Result>): void => parentPort?.postMessage(envelope);
  const run = async (input: Input): Promise<void> => {
    const result = await work(input, (event) => post({ event }));
    post({ result });
  };
  const fail = (error: unknown): void => {
    const { name, stack } = error as Error;
    const syscall = isSystemError(error) ? error.syscall : undefined;
    post({ failure: { name, stack, syscall, message: errorMessage(error), code: errorCode(error) } });
  };
  const start = (input: Input): void => void run(input).catch(fail);
  if (workerData === INPUT_FOLLOWS) parentPort?.once('message', start);
  else start(workerData as Input);
}
