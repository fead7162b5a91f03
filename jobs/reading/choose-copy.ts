// Which of a run's copies to read.
import { ReelError } from '../../base/errors';
import type { Copy } from '../../catalog/copies';
import { type CopyCondition, Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
import type { Tape } from '../../catalog/tapes';
import type { Config, DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import { encodingOfCopy } from '../../volumes/codec/encoding';
import type { Keyring } from '../../volumes/codec/keyring';
import type { PartOnTape } from '../../volumes/reading/part-reader';
import { partsOfCopy } from '../../volumes/reading/run-reader';
import { hasChanger, isVirtual } from '../../volumes/tape/drive-kind';
import type { JobContext } from '../context';

type Site = Pick<JobContext, 'config' | 'catalog'>;

/** What the user named. */
export interface CopyChoice {
  pool?: string;
  drive?: DriveConfig;
}

// A tape of each kind outweighs any likely number of the kind before it.
const EFFORT = { onDisk: 0, inLibrary: 1, retired: 1e3, byHand: 1e6, away: 1e9 };

function effortToLoad(config: Config, tape: Tape): number {
  const drive = tape.drive === undefined ? undefined : config.drives.get(tape.drive);
  if (tape.place !== undefined || tape.hold !== undefined) return EFFORT.away;
  if (!drive || !hasChanger(drive) || tape.slot === undefined) return EFFORT.byHand;
  if (tape.retired) return EFFORT.retired;
  return isVirtual(drive) ? EFFORT.onDisk : EFFORT.inLibrary;
}

function tapesOf({ catalog }: Site, run: Run, copy: Copy): Tape[] {
  const tapes = partsOfCopy(catalog, run, copy).map(({ tape }) => tape);
  return [...new Map(tapes.map((tape) => [tape.id, tape])).values()];
}

/** The run's copies: first those with all their parts, then by what they ask of the operator, then the soundest. */
export function copiesByEffort(site: Site, run: Run, restorability: Restorability): CopyCondition[] {
  const rated = restorability.copiesOf(run).map((condition) => {
    const efforts = tapesOf(site, run, condition.copy).map((tape) => effortToLoad(site.config, tape));
    const effort = efforts.reduce((sum, each) => sum + each, 0);
    return { condition, effort, ofOperator: Math.floor(effort / EFFORT.byHand) };
  });
  rated.sort(
    (a, b) =>
      Number(b.condition.hasAllParts) - Number(a.condition.hasAllParts) ||
      a.ofOperator - b.ofOperator ||
      a.condition.rank - b.condition.rank ||
      a.effort - b.effort,
  );
  return rated.map(({ condition }) => condition);
}

/** The same order, but of the copies that have all their parts, those that there is a key for come first. */
export function copiesToRead(site: Site, run: Run, restorability: Restorability, keyring: Keyring): CopyCondition[] {
  const isLocked = ({ copy }: CopyCondition): number => Number(!keyring.opens(encodingOfCopy(site.catalog, copy)));
  const copies = copiesByEffort(site, run, restorability);
  return copies.sort((a, b) => Number(b.hasAllParts) - Number(a.hasAllParts) || isLocked(a) - isLocked(b));
}

/** A drive names the copies that were last seen in it or in its library. */
export function isNamed(site: Site, run: Run, copy: Copy, { pool, drive }: CopyChoice): boolean {
  if (pool !== undefined) return copy.pool === pool;
  if (!drive) return false;
  const names = [drive, ...neighboursOf(drive)].map(({ name }) => name);
  return tapesOf(site, run, copy).some((tape) => tape.drive !== undefined && names.includes(tape.drive));
}

/** A further copy was not written by the job's drive, so it is sought only where its tape was last seen. */
export function libraryOfCopy(config: Config, { run, copyUuid, tape }: PartOnTape): DriveConfig | undefined {
  return copyUuid === run.uuid || tape.drive === undefined ? undefined : config.drives.get(tape.drive);
}

export function noCopyIn(run: Run, where: string): ReelError {
  return new ReelError(
    'no-such-copy',
    `run ${run.id} has no copy ${where}. List its copies with "reel runs ${run.job}".`,
  );
}

/** The one copy that a verify reads: the one named, or else the easiest to get at. */
export function chooseCopy(site: Site, run: Run, choice: CopyChoice & { number?: string }): Copy {
  const copies = copiesByEffort(site, run, new Restorability(site.catalog)).map(({ copy }) => copy);
  if (choice.number !== undefined) {
    const numbered = copies.find(({ copy }) => String(copy) === choice.number);
    if (!numbered) throw noCopyIn(run, `numbered ${JSON.stringify(choice.number)}`);
    return numbered;
  }
  const named = copies.find((copy) => isNamed(site, run, copy, choice));
  if (!named && choice.pool !== undefined) throw noCopyIn(run, `in pool ${choice.pool}`);
  const chosen = named ?? copies[0];
  if (!chosen) throw noCopyIn(run, 'left');
  return chosen;
}
