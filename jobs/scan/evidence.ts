// Questions about what a scan has read. What was read from a tape beats any claim about it (invariant 10).
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { IndexHead, RunFacts, TapeLabel } from '../../volumes/format/documents';
import { enterUnscannedTape } from '../../volumes/losing-tapes';
import { runOf } from '../../volumes/tape/contents';
import type { ScannedFile, ScannedTape } from './read-tape';

/** A scanned tape with its entry in the catalog. */
export interface KnownTape extends ScannedTape {
  tape: Tape;
}

export const fileAt = ({ files }: ScannedTape, number: number): ScannedFile | undefined => files[number - 1];

export function holdsPart(scanned: ScannedTape, file: number, runUuid: string, part: number): boolean {
  const content = fileAt(scanned, file)?.content;
  return content?.kind === 'part' && content.name.runUuid === runUuid && content.name.part === part;
}

export function holdsAnotherRun(scanned: ScannedTape, file: number, runUuid: string): boolean {
  const content = fileAt(scanned, file)?.content;
  const run = content && runOf(content);
  return run !== undefined && run.uuid !== runUuid;
}

export function indexHeads(tapes: readonly ScannedTape[]): IndexHead[] {
  return tapes.flatMap(({ files }) => files.flatMap(({ content }) => (content.kind === 'index' ? [content.head] : [])));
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

/** Only the remains of a failed run are overwritten, so a run with another after it on a tape had finished. */
export function followedRuns(tapes: readonly ScannedTape[]): Set<string> {
  const followed = new Set<string>();
  for (const { files } of tapes) {
    const uuids = files.flatMap(({ content }) => runOf(content)?.uuid ?? []);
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
    const { runUuid, part } = content.name;
    const run = catalog.runs.byUuid(runUuid);
    const entries = run ? catalog.tapeFiles.ofRun(run.id, 'part') : [];
    const entry = entries.find((known) => known.number === part && known.file === file && known.length > 0);
    if (entry) return catalog.tapes.byId(entry.tapeId);
    const head = heads.find(({ run }) => run.uuid === runUuid);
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
