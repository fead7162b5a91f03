// Starting a thread and loading its modules costs more than a small backup does. With this, a thread that has
// given its result takes the next task, and only the task's own module is loaded again.
import { EventEmitter } from 'node:events';
import workerThreads from 'node:worker_threads';

const { Worker } = workerThreads;

const SERVE = `
  const threads = require('node:worker_threads');
  threads.parentPort.on('message', ({ path, input }) => {
    threads.workerData = input;
    delete require.cache[path];
    require(path);
  });`;

// Those that serve until they are told to stop are left alone.
const REUSABLE = /\/(walk|digest|restore|output|verify|copy|rebuild)-thread\.js$/;

const idle = new Map<string, workerThreads.Worker[]>();

function startTask(path, { workerData, transferList, ...options }) {
  const worker = idle.get(path)?.pop() ?? new Worker(SERVE, { ...options, eval: true });
  const task = Object.assign(new EventEmitter(), { unref: () => worker.unref() });
  const onError = (error) => task.emit('error', error);
  const onMessage = (message) => {
    if (!('event' in message)) {
      worker.off('message', onMessage).off('error', onError).unref();
      // One that failed may have left descriptors open, which go with it.
      if ('result' in message) idle.set(path, [...(idle.get(path) ?? []), worker]);
      else void worker.terminate();
    }
    task.emit('message', message);
  };
  worker.on('message', onMessage).on('error', onError).ref();
  worker.postMessage({ path, input: workerData }, transferList);
  return task;
}

/** Returns a function that ends the idle threads and stops the reuse. */
export function reuseThreads() {
  workerThreads.Worker = function (path, options) {
    const [module] = options?.argv ?? [];
    return REUSABLE.test(module) ? startTask(module, options) : new Worker(path, options);
  };
  return async () => {
    workerThreads.Worker = Worker;
    await Promise.all([...idle.values()].flat().map((worker) => worker.terminate()));
    idle.clear();
  };
}
