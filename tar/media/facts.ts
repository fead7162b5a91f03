import { BLOCK } from '../../archive/format/member';
import type { ArchiveFacts } from '../../volumes/tar-variables';
import { OPERATION_FLAGS, type Settings } from '../options/settings';

export function archiveFacts({ archives, recordSize, operation = 'list', format = 'gnu' }: Settings): ArchiveFacts {
  return {
    archive: archives[0] ?? '-',
    blockingFactor: recordSize / BLOCK,
    subcommand: OPERATION_FLAGS[operation],
    format,
  };
}

export const volumeLabel = (label: string, volume: number): string => `${label} Volume ${volume}`;
