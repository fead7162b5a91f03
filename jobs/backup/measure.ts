import type { Run } from '../../catalog/runs';
import type { JobConfig } from '../../config/config';
import { runThread } from '../../threads/thread';
import type { JobContext } from '../context';
import type { MeasureInput } from './measure-thread';

/** About how many bytes of tape a run of the job would take now. `baseChain` is empty for a full. */
export async function measureRun(
  { config, signal }: Pick<JobContext, 'config' | 'signal'>,
  job: JobConfig,
  baseChain: readonly Run[],
): Promise<number> {
  signal.throwIfAborted();
  const stop = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const onAbort = (): void => void Atomics.store(stop, 0, 1);
  signal.addEventListener('abort', onAbort);
  try {
    const bytes = await runThread<MeasureInput, never, number>({
      module: 'jobs/backup/measure-thread',
      input: { config, job, baseChain: baseChain.map(({ id }) => id), stop },
    });
    signal.throwIfAborted();
    return bytes;
  } finally {
    signal.removeEventListener('abort', onAbort);
  }
}
