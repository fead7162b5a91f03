// Compresses frames for compressors.ts, until its port is closed.
import type { MessagePort } from 'node:worker_threads';
import { serveThread } from '../../threads/thread';
import { type CompressSetup, FrameCompressor, type FrameTask } from './compressors';

serveThread(async ({ tasks, ...setup }: CompressSetup & { tasks: MessagePort }) => {
  const compressor = new FrameCompressor(setup);
  // What a task throws ends the thread, and reaches the main thread as its failure.
  tasks.on('message', (task: FrameTask) => tasks.postMessage(compressor.perform(task)));
  await new Promise((resolve) => tasks.once('close', resolve));
  compressor.close();
});
