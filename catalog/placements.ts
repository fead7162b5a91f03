// Where each copy lies, in outline. Restorability and retention need this of every copy, and nothing else of its files.
import { required } from '../base/errors';
import { type CopyId, keyOfCopy } from './copies';
import type { Database } from './database';
import { Remembered } from './remembered';
import { type KeyRange, RememberedRanges } from './remembered-ranges';

export interface CopyPlacement {
  /** The tapes that have something of it, if only remains. */
  tapeIds: number[];
  /** The numbers of its parts that are on known tapes. */
  parts: number[];
  /** The first by name of the tapes that have an unconfirmed part. */
  unconfirmedOn: string | undefined;
}

// Fetching a row costs more than all the work on it, so each column comes as one JSON array.
const COLUMNS = `
  SELECT json_group_array(run_id), json_group_array(copy), json_group_array(tape_id),
    json_group_array(iif(kind = 'part' AND length > 0, number, NULL))
  FROM tape_files`;
type Columns = [runIds: number[], copies: number[], tapeIds: number[], parts: (number | null)[]];

const UNCONFIRMED = `
  SELECT run_id AS runId, copy, min(name) AS tape FROM tape_files JOIN tapes ON tapes.id = tape_id
  WHERE unconfirmed AND kind = 'part' AND length > 0 GROUP BY run_id, copy`;

/** Leaves out `unconfirmedOn`, which depends on the tapes' names. */
function readRange(db: Database, { condition, bounds }: KeyRange): Map<CopyId, CopyPlacement> {
  const query = db.prepare<number[], string[]>(`${COLUMNS} WHERE ${condition}`).raw();
  const texts = required(query.get(...bounds), 'the columns of the tape files');
  const [runIds, copies, tapeIds, parts] = texts.map((text): unknown => JSON.parse(text)) as Columns;
  const placements = new Map<CopyId, CopyPlacement>();
  runIds.forEach((runId, index) => {
    const key = keyOfCopy({ runId, copy: required(copies[index], "a tape file's copy") });
    const tapeId = required(tapeIds[index], "a tape file's tape");
    const part = parts[index];
    const placement = placements.get(key) ?? { tapeIds: [tapeId], parts: [], unconfirmedOn: undefined };
    placements.set(key, placement);
    if (!placement.tapeIds.includes(tapeId)) placement.tapeIds.push(tapeId);
    if (typeof part === 'number' && !placement.parts.includes(part)) placement.parts.push(part);
  });
  return placements;
}

const ranges = new RememberedRanges<ReadonlyMap<CopyId, CopyPlacement>>('tape_files');

function readPlacements(db: Database): Map<CopyId, CopyPlacement> {
  const placements = new Map<CopyId, CopyPlacement>();
  for (const inRange of ranges.get(db, (range) => readRange(db, range))) {
    inRange.forEach((placement, key) => placements.set(key, placement));
  }
  for (const row of db.prepare<[], { runId: number; copy: number; tape: string }>(UNCONFIRMED).all()) {
    const placement = required(placements.get(keyOfCopy(row)), "a part's copy");
    placements.set(keyOfCopy(row), { ...placement, unconfirmedOn: row.tape });
  }
  return placements;
}

const last = new Remembered<ReadonlyMap<CopyId, CopyPlacement>>(['tape_files', 'tapes']);

/** By `keyOfCopy`, for each copy that has anything on a known tape. */
export function placementsIn(db: Database): ReadonlyMap<CopyId, CopyPlacement> {
  return last.get(db, () => readPlacements(db));
}
