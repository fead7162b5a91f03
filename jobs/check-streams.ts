// What can be told of a job's streams without running their commands, which may take hours.
import { bytesOf, printable } from '../base/bytes';
import { isReelError } from '../base/errors';
import type { JobConfig, StreamConfig } from '../config/config';
import { checkStreamPath } from './backup/streams/stream-paths';
import type { Finding } from './check-finding';

/** The status of a pipeline is that of its last program, unless the shell is told otherwise. */
function hidesFailures(command: string): boolean {
  const unquoted = command.replace(/\\.|'[^']*'|"(?:\\.|[^"\\])*"/gs, '');
  return /(?<!\|)\|(?!\|)/.test(unquoted) && !command.includes('pipefail');
}

function checkStream(job: JobConfig, stream: StreamConfig): Finding[] {
  const subject = 'stream';
  const path = printable(bytesOf(stream.path));
  const warnings: string[] = [];
  try {
    const warning = checkStreamPath(job, stream);
    if (warning) warnings.push(warning);
  } catch (error) {
    if (!isReelError(error)) throw error;
    return [{ subject, result: 'problem', message: error.message }];
  }
  if (hidesFailures(stream.command)) {
    const remedy = "Write it as bash -o pipefail -c '...'";
    warnings.push(`${path}: its command is a pipeline, and only a failure of the last program is noticed. ${remedy}`);
  }
  if (warnings.length === 0)
    return [
      {
        subject,
        result: 'ok',
        message: `${path} (its command is not tried, so only an earlier run can tell its size)`,
      },
    ];
  return warnings.map((message) => ({ subject, result: 'warning', message }));
}

export function checkStreams(job: JobConfig): Finding[] {
  return job.streams.flatMap((stream) => checkStream(job, stream));
}
