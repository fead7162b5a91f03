// Questions about what a scan has read. What was read from a tape beats any claim about it (invariant 10).
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import { copyUuidIn, type IndexHead, type RunFacts, type Seal, type TapeLabel } from '../../volumes/format/documents';
import { enterUnscannedTape } from '../../volumes/losing-tapes';
import { copyUuidOf } from '../../volumes/tape/contents';
import type { ScannedFile, ScannedTape } from './read-tape';

/** A scanned tape with its entry in the catalog. */
export interface KnownTape extends ScannedTape {
  tape: Tape;
}

export const fileAt = ({ files }: ScannedTape, number: number): ScannedFile | undefined => files[number - 1];

export function holdsPart(scanned: ScannedTape, file: number, copyUuid: string, part: number): boolean {
  const content = fileAt(scanned, file)?.content;
  return content?.kind === 'part' && content.name.copyUuid === copyUuid && content.name.part === part;
}

export function holdsAnotherCopy(scanned: ScannedTape, file: number, copyUuid: string): boolean {
  const content = fileAt(scanned, file)?.content;
  const found = content && copyUuidOf(content);
  return found !== undefined && found !== copyUuid;
}

export function indexHeads(tapes: readonly ScannedTape[]): IndexHead[] {
  const files = tapes.flatMap((tape) => tape.files);
  return files.flatMap(({ content, index }) => {
    if (index) return [index.head];
    return content.kind === 'index' && 'parts' in content.head ? [content.head] : [];
  });
}

export function copiesWithLockedIndex(tapes: readonly ScannedTape[]): Set<string> {
  const locked = tapes.flatMap(({ files }) => files.filter((file) => file.locked));
  return new Set(locked.flatMap(({ content }) => copyUuidOf(content) ?? []));
}

export type DescribedCopy = Pick<Seal, 'run' | 'copy'>;

/** Every copy that a seal or an index describes. The oldest run comes first, and a run's first copy before its others. */
export function describedCopies(tapes: readonly ScannedTape[]): DescribedCopy[] {
  const copies = new Map<string, DescribedCopy>();
  for (const { content } of tapes.flatMap(({ files }) => files)) {
    if (content.kind === 'seal') copies.set(copyUuidIn(content.seal), content.seal);
    if (content.kind === 'index') copies.set(copyUuidIn(content.head), content.head);
  }
  const isFurther = ({ copy }: DescribedCopy): number => Number(copy !== undefined);
  return [...copies.values()].sort((a, b) => a.run.sequence - b.run.sequence || isFurther(a) - isFurther(b));
}

/** Every run that a seal or an index describes, oldest first. */
export function describedRuns(tapes: readonly ScannedTape[]): RunFacts[] {
  const runs = new Map<string, RunFacts>();
  for (const { content } of tapes.flatMap(({ files }) => files)) {
    if (content.kind === 'seal') runs.set(content.seal.run.uuid, content.seal.run);
    if (content.kind === 'index') runs.set(content.head.run.uuid, content.head.run);
  }
  return [...runs.values()].sort((a, b) => a.sequence - b.sequence);
}

/** Only the remains of a failed copy are overwritten, so a copy with another after it on a tape had finished. */
export function followedCopies(tapes: readonly ScannedTape[]): Set<string> {
  const followed = new Set<string>();
  for (const { files } of tapes) {
    const uuids = files.flatMap(({ content }) => copyUuidOf(content) ?? []);
    for (const uuid of uuids) if (uuid !== uuids.at(-1)) followed.add(uuid);
  }
  return followed;
}

/** A tape whose label is damaged is known by its parts, which the catalog or an index places on a named tape. */
export function recogniseByParts(
  catalog: Catalog,
  scanned: ScannedTape,
  heads: readonly IndexHead[],
): Tape | undefined {
  for (const { number: file, content } of scanned.files) {
    if (content.kind !== 'part') continue;
    const { runUuid, copyUuid, part } = content.name;
    const run = catalog.runs.byUuid(runUuid);
    const copy = run && catalog.copies.named(run, copyUuid);
    const entries = copy ? catalog.tapeFiles.ofRun(copy.runId, 'part', copy.copy) : [];
    const entry = entries.find((known) => known.number === part && known.file === file && known.length > 0);
    if (entry) return catalog.tapes.byId(entry.tapeId);
    const head = heads.find((other) => copyUuidIn(other) === copyUuid);
    const claim = head?.parts.find((named) => named.part === part && named.file === file);
    if (claim) return enterUnscannedTape(catalog, claim.tape);
  }
  return undefined;
}

/**
 * The tape that an index names; `undefined` if the cartridge has another label, which was either just read or is
 * not known to be the older one. Labels are put in order by their generation, and never by their dates.
 */
export function tapeNamedBy(catalog: Catalog, label: TapeLabel, read: readonly KnownTape[]): Tape | undefined {
  const rival = catalog.tapes.byCartridge(label.cartridge);
  if (!rival) return enterUnscannedTape(catalog, label);
  if (rival.uuid === label.id) return rival;
  const wasJustRead = read.some(({ tape }) => tape.id === rival.id);
  const isOlder = (rival.generation ?? 1) < (label.generation ?? 1);
  return isOlder && !wasJustRead ? enterUnscannedTape(catalog, label) : undefined;
}
