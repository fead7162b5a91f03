// A scan with no key still learns where each tape ends and whose runs are on it, which is all that a backup needs.
// But it cannot list the files of an encrypted run, and has to say so.
import { stateOfCopy } from '../../catalog/copies';
import type { Encoding } from '../../catalog/tape-files';
import { copyUuidIn } from '../../volumes/format/documents';
import { type JobContext, keyringOf } from '../context';
import type { DescribedCopy } from './evidence';
import type { ScannedFile, ScannedTape } from './read-tape';

export interface LockedRun {
  run: number;
  /** A key for any one of them would do. */
  recipients: string[];
  message: string;
}

function encodedCopyIn({ content }: ScannedFile): (DescribedCopy & { encoding?: Encoding }) | undefined {
  if (content.kind === 'seal') return content.seal;
  return content.kind === 'index' ? content.head : undefined;
}

/** The runs of which a scanned copy is left unfinished, and has no key at hand. */
export function lockedRuns(context: JobContext, scanned: readonly ScannedTape[]): LockedRun[] {
  const { catalog } = context;
  const keyring = keyringOf(context);
  const locked = new Map<number, LockedRun>();
  for (const described of scanned.flatMap(({ files }) => files.map(encodedCopyIn))) {
    if (!described?.encoding?.recipients || keyring.opens(described.encoding)) continue;
    const run = catalog.runs.byUuid(described.run.uuid);
    const copy = run && catalog.copies.named(run, copyUuidIn(described));
    if (!run || !copy || stateOfCopy(run, copy) !== 'unfinished') continue;
    const { message } = keyring.refusal(`run ${run.id}`, described.encoding);
    locked.set(run.id, { run: run.id, recipients: described.encoding.recipients, message });
  }
  return [...locked.values()].sort((a, b) => a.run - b.run);
}
