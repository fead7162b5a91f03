// reel-tar, a tar that takes GNU tar's command line. This module runs one command line.
//
// options/ turns the words into `Settings`. The operation (operations/) is synchronous code on a worker thread, and
// this thread serves it drives, prompts and compressors (media/). Operations read and write the archive through stream/,
// choose files and members with names/, and do their work on disk in create/ and extract/. Everything that is printed
// goes through report/. text/ holds the small languages of the options: dates, modes, quoting and transforms.
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { bufferOf, type ByteString } from '../base/bytes';
import { errorCode, isReelError, isSystemError } from '../base/errors';
import { writeAll } from '../posix/files';
import { dieOfBrokenPipe } from '../posix/process';
import { runThread } from '../threads/thread';
import { offerCalls } from '../threads/thread-calls';
import { linesOf } from './errors';
import { load } from './lazy';
import type * as Media from './media/media-server';
import { readCommandLine } from './options/command-line';
import type * as Help from './options/help';
import { Settings } from './options/settings';
import { signalName } from './options/values';
import { Reporter, STATUS } from './report/reporter';
import { Totals } from './report/totals';
import type { WorkOrder } from './stream/tar-context';

const BAD_SYNTAX = 64;
const NOT_RECOVERABLE = 'Error is not recoverable: exiting now';

/** Has another thread carry out the order, and gives its exit status. `ports` must be transferred with it. */
export type StartWork = (order: WorkOrder, ports: MessagePort[]) => Promise<number>;

const onNewThread: StartWork = (input, transfer) => runThread({ module: 'tar/worker', input, transfer });

function listenForSignals(settings: Settings, reporter: Reporter, totals: Totals): void {
  for (const signal of settings.totalsSignals) {
    process.on(signal, () => reporter.write(totals.summary(settings.operation)));
  }
  for (const action of settings.checkpointActions.filter((text) => text.startsWith('wait='))) {
    process.on(signalName(action.slice('wait='.length)), () => {
      Atomics.store(totals.signals, 0, 1);
      Atomics.notify(totals.signals, 0);
    });
  }
}

async function operate(settings: Settings, reporter: Reporter, startWork: StartWork): Promise<number> {
  const totals = new Totals();
  const spans = new MessageChannel();
  const mediaCalls = offerCalls(() => media);
  listenForSignals(settings, reporter, totals);
  const umask = process.umask(0o077);
  process.umask(umask);
  const order = {
    program: reporter.program,
    settings,
    umask,
    mediaCalls,
    spanPort: spans.port2,
    totals: totals.memory,
  };
  const working = startWork(order, [mediaCalls.port, spans.port2]);
  // Loaded only now, so that the worker starts up meanwhile.
  const { MediaServer } = load<typeof Media>('./media/media-server');
  const media = new MediaServer(settings, reporter, totals, spans.port1);
  let status: number;
  try {
    status = await working;
  } catch (error) {
    await media.abandon().catch((cause: unknown) => {
      // Otherwise the worker failed first, and the writer only because it was stopped.
      if (errorCode(error) === 'ring-aborted') throw cause;
    });
    throw error;
  }
  media.finish();
  if (settings.totals) reporter.write(totals.summary(settings.operation));
  if (status === STATUS.failed) reporter.say('Exiting with failure status due to previous errors');
  return status;
}

function explain(error: unknown, reporter: Reporter): number {
  const code = errorCode(error);
  const { program } = reporter;
  if (code === 'EPIPE') dieOfBrokenPipe();
  if (!isReelError(error) && !isSystemError(error)) throw error;
  if (code === 'tar-child') {
    for (const line of [...linesOf(error), NOT_RECOVERABLE]) reporter.write(`${program} (child): ${line}\n`);
    reporter.say(`Child returned status ${STATUS.failed}`);
  } else for (const line of linesOf(error)) reporter.say(line);
  if (code === 'tar-syntax' || code === 'tar-usage') {
    reporter.write(`Try '${program} --help' or '${program} --usage' for more information.\n`);
  } else if (code !== 'tar-keyword') reporter.say(NOT_RECOVERABLE);
  return code === 'tar-syntax' ? BAD_SYNTAX : STATUS.failed;
}

/** Returns the exit status. */
export async function runTar(
  program: ByteString,
  words: readonly ByteString[],
  startWork = onNewThread,
): Promise<number> {
  const settings = new Settings();
  const early = new Reporter(program, settings);
  try {
    try {
      readCommandLine(settings, words);
    } finally {
      for (const remark of settings.remarks) early.say(remark);
    }
    if (!settings.inquiry) return await operate(settings, new Reporter(program, settings), startWork);
    const { answerInquiry } = load<typeof Help>('./options/help');
    writeAll(1, bufferOf(`${answerInquiry(settings.inquiry, program)}\n`));
    return STATUS.done;
  } catch (error) {
    return explain(error, early);
  }
}
