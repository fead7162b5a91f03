import type { Logger } from 'pino';
import type { RunSummary } from '../../catalog/runs';
import { IGNORABLE, type JobConfig } from '../../config/config';

// The summary goes into the catalog and onto tape; the log has room for the rest.
const KEPT = 200;

export function metadataAdvice(
  { ignore }: JobConfig,
  counts: Pick<RunSummary, 'files' | 'reasons'>,
): string | undefined {
  const isMostlyMetadata = counts.reasons.metadata > counts.files / 2;
  if (!isMostlyMetadata || IGNORABLE.every((name) => ignore.includes(name))) return undefined;
  return (
    'most files were stored only because their inode number or ctime changed. If that is usual here, as on sshfs, ' +
    'CIFS, FAT or a hard-link farm, give the job ignore = ["inode", "ctime"], or just one of the two'
  );
}

/** Warnings make a run's exit status 1; notices do not. */
export class Findings {
  readonly warnings: string[] = [];
  readonly notices: string[] = [];
  warningCount = 0;

  constructor(private readonly log: Logger) {}

  readonly warn = (message: string): void => {
    // A directory that cannot be read is met in more than one pass.
    if (this.warnings.includes(message)) return;
    this.log.warn(message);
    this.warningCount++;
    if (this.warningCount <= KEPT) this.warnings.push(message);
  };

  readonly notice = (message: string): void => {
    if (this.notices.includes(message)) return;
    this.log.info(message);
    if (this.notices.length < KEPT) this.notices.push(message);
  };
}
