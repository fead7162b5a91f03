// The two programs, as functions from arguments to an exit status. Both write to this process's own standard output
// and error. reel-tar runs inside this process and keeps its worker thread, since starting is most of a small case.
import { once } from 'node:events';
import { closeSync, readdirSync, readlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import process from 'node:process';
import { URL } from 'node:url';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';

const require = createRequire(import.meta.url);

if (!isMainThread) {
  const { perform } = require('#dist/tar/perform');
  parentPort.on('message', async (order) => {
    try {
      parentPort.postMessage({ status: await perform(order) });
    } catch (error) {
      const { name, message, code, syscall, stack } = error;
      parentPort.postMessage({ failure: { name, message, code, syscall, stack } });
    }
    order.mediaCalls.port.close();
    order.spanPort.close();
  });
}

export const shellWord = (word) => (/^[\w./=,:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function runProgram(program, words, seconds) {
  const { startShell, waitForProcess } = require('#dist/posix/process');
  const command = `ulimit -t ${seconds}; exec ${[...program, ...words].map(shellWord).join(' ')}`;
  const { status, signal } = waitForProcess(startShell({ command, variables: {} }));
  return status ?? `signal ${signal}`;
}

const THROUGH_PIPE = ['bash', '-o', 'pipefail', '-c', 'tar "$@" | cat', 'bash'];

/**
 * Its processor time is limited, since its --delete can loop for ever. With -O it writes to a pipe, since it misplaces
 * holes in a file that is open for appending.
 */
export const gnuTar = (words) => runProgram(words.includes('-O') ? THROUGH_PIPE : ['tar'], words, 1);

/** `link` is called tar and leads to reel-tar, which signs its messages with the name that it is called by. */
export const reelTarExecutable = (link) => (words) => runProgram([process.execPath, link], words, 60);

let worker;

async function onKeptThread(order, ports) {
  worker ??= new Worker(new URL(import.meta.url), { trackUnmanagedFds: false });
  worker.postMessage(order, ports);
  const [{ status, failure }] = await once(worker, 'message');
  if (failure) throw Object.assign(new Error(), failure);
  return status;
}

/** A program may leave it to its exit to close files. */
function closeFilesBelow(folder) {
  for (const fd of readdirSync('/proc/self/fd')) {
    try {
      if (readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder)) closeSync(Number(fd));
    } catch (error) {
      // The descriptor of the listing itself has gone by now.
      if (error.code !== 'ENOENT') throw error;
    }
  }
}

export async function reelTarInProcess(words) {
  try {
    return await require('#dist/tar/main').runTar('tar', words, onKeptThread);
  } catch (error) {
    return `crash: ${error.stack}`;
  } finally {
    closeFilesBelow(process.cwd());
  }
}
