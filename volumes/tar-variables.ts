/** The release of GNU tar whose interface scripts can count on. */
export const TAR_VERSION = '1.34';

export interface ArchiveFacts {
  archive: string;
  blockingFactor: number;
  /** Such as `-c` or `-x`. */
  subcommand: string;
  format: string;
}

/** What tar tells every script that it runs. */
export function tarVariables(facts: ArchiveFacts): Record<string, string> {
  return {
    TAR_VERSION,
    TAR_ARCHIVE: facts.archive,
    TAR_BLOCKING_FACTOR: String(facts.blockingFactor),
    TAR_SUBCOMMAND: facts.subcommand,
    TAR_FORMAT: facts.format,
  };
}
