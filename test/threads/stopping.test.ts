// A crash takes the whole process, so each case is a program of its own.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, run } from '../support/programs';
import { scratchInMemory } from '../support/scratch';

const PRELUDE = `
  const { Worker, parentPort, workerData } = require('node:worker_threads');
  const { once } = require('node:events');
  const { writeSync } = require('node:fs');
  const reel = (name) => require(${JSON.stringify(join(PROJECT, 'dist/'))} + name);
  const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  reel('base/quick-start');
  const { guardThreadsBelow, withoutBeingStopped } = reel('base/stop-guard');
  function start(thread, input) {
    guardThreadsBelow();
    return new Worker(__filename, { workerData: { thread, input } });
  }`;

/** Each entry is the body of a thread, which `start(NAME, input)` starts. */
function runThreads(threads) {
  const program = join(scratchInMemory(), 'threads.js');
  const bodies = Object.entries(threads).map(([name, body]) => `async ${name}(input) { ${body} }`);
  writeFileSync(program, `${PRELUDE}\n({ ${bodies.join(',\n')} })[workerData?.thread ?? 'main'](workerData?.input);`);
  const { status, signal, stdout, stderr } = run(process.execPath, [program]);
  return { status, signal, stdout, stderr };
}

const CLEAN = { status: 0, signal: null, stdout: '', stderr: '' };

test.each([
  ['runs out of work', 'worker.unref()', 0],
  ['exits', 'process.exit(3)', 3],
])('a process that %s lets guarded code two threads down finish, but not begin again', (_, ending, status) => {
  const result = runThreads({
    main: `const worker = start('middle'); await once(worker, 'message'); ${ending};`,
    middle: `start('busy').on('message', () => parentPort.postMessage('inside'));`,
    busy: `for (;;) withoutBeingStopped(() => {
      writeSync(1, 'began ');
      parentPort.postMessage('inside');
      pause(200);
      withoutBeingStopped(() => writeSync(1, 'ended '));
    });`,
  });
  expect(result).toEqual({ ...CLEAN, status, stdout: expect.stringMatching(/^(began ended )+$/) });
});

test("one thread's end does not hold up the threads that another started", () => {
  const result = runThreads({
    main: `await once(start('first'), 'exit'); start('second');`,
    first: `start('writer', '').unref();`,
    second: `start('writer', 'done');`,
    writer: `withoutBeingStopped(() => writeSync(1, input));`,
  });
  expect(result).toEqual({ ...CLEAN, stdout: 'done' });
});

test.each([
  ['binds functions', `reel('posix/libc').bind('int getpid()')`],
  ['opens libraries', `reel('posix/crc').crcFrom('libc.so.6')`],
  ['looks up names', `reel('posix/accounts').userName(2 ** 32 * round)`],
  ['calls libc', `reel('posix/libc').reasonOf({ code: 'ENOENT' })`],
])('a thread can be stopped while it %s', (_, work) => {
  const result = runThreads({
    main: `for (let attempt = 0; attempt < 12; attempt++) await once(start('owner'), 'exit');`,
    owner: `const worker = start('busy'); await once(worker, 'message'); worker.unref();`,
    busy: `for (let round = 0; ; round++) {
      ${work};
      if (round === 10) parentPort.postMessage('busy');
    }`,
  });
  expect(result).toEqual(CLEAN);
});

test('a job can end at any moment of the start of its helpers', () => {
  const result = runThreads({
    main: `for (let ms = 0; ms < 100; ms += 2) await once(start('job', ms), 'exit');`,
    job: `const memory = reel('threads/task-table').createTable(1, 64);
      for (const number of [1, 2, 3]) {
        const options = { module: 'jobs/restore/helper-thread', input: { memory, number }, endsWithCaller: true };
        reel('threads/thread').runThread(options).catch(() => {});
      }
      pause(input);`,
  });
  expect(result).toEqual(CLEAN);
});
