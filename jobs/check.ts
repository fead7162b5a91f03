// Will tonight's run work? Nothing here writes to a tape or moves a changer.
import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { describeProblem } from '../archive/create/problem';
import type { Catalog } from '../catalog/catalog';
import { Restorability } from '../catalog/restorable';
import type { Config, JobConfig } from '../config/config';
import { formatSize, formatTime } from '../base/units';
import { bytesOf } from '../base/bytes';
import { errorCode, errorMessage, isReelError, ReelError } from '../base/errors';
import { nominalCapacity } from '../device/density';
import { DEFAULT_LIBRARY } from '../device/virtual/library';
import { reasonOf } from '../posix/libc';
import { clockDoubt } from '../volumes/clock';
import type { TapeStanding } from '../volumes/retention';
import { virtualLibraryOf } from '../volumes/tape/connect';
import { hasChanger } from '../volumes/tape/drive-kind';
import { describeLoadedTape, type LoadedTape } from '../volumes/tape/identify';
import type { DriveSession } from '../volumes/tape/drive-session';
import { checkLastSeal, checkNothingFollows } from '../volumes/writing/append';
import { WritableTapeRequirement } from '../volumes/writing/writable';
import { atTheDrive } from './drive/at-the-drive';
import { adviseOnExcludes } from './backup/excludes';
import { lastTreeOf, SourceWatch } from './backup/source-watch';
import { checkSource } from './backup/sources';
import { checkEncoding } from './check-encoding';
import type { Finding } from './check-finding';
import { checkRoom, type NextRun, roomOn } from './check-room';
import { checkStreams } from './check-streams';
import { peekAtTape, putTapeBack } from './drive/drive-control';
import { type ChangerStock, changerStock, freshCapacity } from './plan/stock';

function problemFrom(subject: string, error: unknown): Finding {
  if (!isReelError(error)) throw error;
  return { subject, result: errorCode(error) === 'drive-in-use' ? 'warning' : 'problem', message: errorMessage(error) };
}

/** A folder that is not there yet only has to be possible to make. */
export function checkFolder(subject: string, folder: string): Finding {
  let existing = folder;
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    accessSync(`${existing}/.`, constants.W_OK | constants.X_OK);
    return { subject, result: 'ok', message: existing === folder ? folder : `${folder} will be made` };
  } catch (error) {
    return {
      subject,
      result: 'problem',
      message: `cannot write to ${existing}: ${reasonOf(error)}. Run as its owner, or choose another folder.`,
    };
  }
}

function checkSources(config: Config, catalog: Catalog, job: JobConfig): Finding[] {
  const watch = new SourceWatch(job, lastTreeOf(catalog, job.name));
  const sources = job.sources.map((source): Finding => {
    try {
      checkSource(config, job, source);
      for (const folder of watch.unmounted) {
        if (watch.sourceOn(folder) === bytesOf(source)) watch.checkUnmounted(folder);
      }
      return { subject: 'source', result: 'ok', message: source };
    } catch (error) {
      if (!job.before) return problemFrom('source', error);
      return {
        subject: 'source',
        result: 'warning',
        message: `${source} is not there now; the "before" command has to provide it`,
      };
    }
  });
  const inside = watch.unmounted.filter((folder) => watch.sourceOn(folder) === undefined);
  const missing = [...inside.map((path) => describeProblem({ kind: 'unmounted', path })), ...watch.emptiedSources()];
  return [
    ...sources,
    ...missing.map((message): Finding => ({ subject: 'source', result: 'warning', message })),
    ...adviseOnExcludes(job).map((message): Finding => ({ subject: 'exclude', result: 'warning', message })),
  ];
}

/** A command that is just a path can be checked without running it. */
function checkCommands({ before, after, streams, drive }: JobConfig): Finding[] {
  return [before, after, ...streams.map(({ command }) => command), drive.infoScript].flatMap((command): Finding[] => {
    const program = /^\/[\w./-]+(?=\s|$)/.exec(command ?? '')?.[0];
    try {
      if (program) accessSync(program, constants.X_OK);
      return [];
    } catch (error) {
      return [
        {
          subject: 'command',
          result: 'problem',
          message: `${program} cannot be run: ${reasonOf(error)}. Correct its path or mode.`,
        },
      ];
    }
  });
}

function checkChanger(
  { known, unread }: ChangerStock,
  usable: TapeStanding[],
  next: NextRun,
  objection: string,
): Finding {
  const ready = known.find(({ label }) => usable.some(({ tape }) => tape.name === label));
  if (ready) return { subject: 'tape', result: 'ok', message: `${ready.label}, from slot ${ready.slot}` };
  if (unread.length > 0 && next.pool.autoLabel) {
    const isVirtual = virtualLibraryOf(next.job.drive) !== undefined;
    if (isVirtual) return { subject: 'tape', result: 'ok', message: `a blank tape, from slot ${unread[0]}` };
    const message = `slots ${unread.join(', ')} have not been read; one must be blank`;
    return { subject: 'tape', result: 'warning', message };
  }
  throw new ReelError('no-usable-tape', `the changer has no usable tape; ${objection}`);
}

/** Tapes are not spaced to their end here, unless that costs nothing. */
async function checkEnd(session: DriveSession, found: LoadedTape): Promise<void> {
  if (found.kind !== 'labelled' || !found.tape?.files || !virtualLibraryOf(session.config)) return;
  const { cursor } = await session.mount('read');
  const inDrive = { catalog: session.catalog, cursor, tape: found.tape, drive: session.config.name };
  if (!found.tape.full) await checkLastSeal(inDrive);
  await checkNothingFollows(inDrive);
  await putTapeBack(cursor, found.status);
  session.discountLook();
  // The drive remembers having met the end of data, until its next move. A check leaves no such trace.
  if (!found.status.atEndOfData) await cursor.drive.control('forward-records', 0);
}

async function checkTape(
  session: DriveSession,
  requirement: WritableTapeRequirement,
  next: NextRun,
  found: LoadedTape,
): Promise<Finding> {
  const objection = found.kind === 'no-tape' ? '' : requirement.objection({ found });
  if (objection === undefined) {
    await checkEnd(session, found);
    const tape = found.kind === 'labelled' ? found.tape : undefined;
    const room =
      tape?.capacity && !tape.full ? `, with about ${formatSize(Math.max(0, tape.capacity - tape.bytes))} free` : '';
    return { subject: 'tape', result: 'ok', message: `${describeLoadedTape(found)}${room}` };
  }
  const { want, outlook } = requirement.describe();
  const facts = [`the drive holds ${describeLoadedTape(found)}`, objection, outlook].filter(Boolean);
  const why = `${facts.join('; ')}. Load ${want}.`;
  if (session.changer) return checkChanger(await changerStock(session), requirement.usable(), next, why);
  return { subject: 'tape', result: session.config.infoScript ? 'warning' : 'problem', message: why };
}

/** The room on each tape that the run can have with nobody there. */
async function roomsWithinReach(
  session: DriveSession,
  requirement: WritableTapeRequirement,
  next: NextRun,
  found: LoadedTape,
): Promise<number[]> {
  const { catalog, config: drive } = session;
  const fresh = freshCapacity(catalog, drive) ?? nominalCapacity(found.status.density);
  const stock = session.changer && (await changerStock(session));
  const labels = stock ? stock.known.map(({ label }) => label) : [];
  if (found.kind === 'labelled' && requirement.objection({ found }) === undefined) labels.push(found.label.name);
  const usable = requirement.usable().filter(({ tape }) => labels.includes(tape.name));
  const blanks = Math.max(stock ? stock.unread.length : 0, found.kind === 'blank' ? 1 : 0);
  const blankRooms = next.pool.autoLabel ? new Array<number>(blanks).fill(fresh ?? Infinity) : [];
  return [...usable.map((standing) => roomOn(standing, drive, fresh)), ...blankRooms];
}

/** Tapes are judged as they will stand when the run starts, by which time some will have closed or expired. */
export async function checkDrive(config: Config, catalog: Catalog, next: NextRun): Promise<Finding[]> {
  const { pool, at } = next;
  const { drive } = next.job;
  const changer = hasChanger(drive) ? 'changer' : 'none';
  const library = virtualLibraryOf(drive);
  if (library && !existsSync(library.folder)) {
    const label = `the tapes will be blank: set auto_label = true for pool ${pool.name}, or run "reel label ${drive.name} NAME"`;
    const tape: Finding = pool.autoLabel
      ? { subject: 'tape', result: 'ok', message: 'a blank tape' }
      : { subject: 'tape', result: 'problem', message: label };
    const { slots = DEFAULT_LIBRARY.slots, capacity = DEFAULT_LIBRARY.capacity } = drive;
    const rooms = new Array<number>(changer === 'changer' ? slots : 1).fill(capacity);
    return [checkFolder('drive', library.folder), tape, checkRoom(next, pool.autoLabel ? rooms : undefined, changer)];
  }
  return atTheDrive(catalog, drive, async (session) => {
    const found = await peekAtTape(session);
    // Reading needs less permission than writing.
    await session.briefly('update', async () => {});
    const findings: Finding[] = [
      { subject: 'drive', result: 'ok', message: `${drive.name} (${drive.device}) answers` },
    ];
    if (found.status.cleaningWanted)
      findings.push({ subject: 'drive', result: 'warning', message: 'it wants cleaning: load a cleaning cartridge' });
    await session.changer?.inventory();
    const requirement = new WritableTapeRequirement({ catalog, pools: config.pools, pool, drive, at });
    const tape = await checkTape(session, requirement, next, found).catch((error: unknown) =>
      problemFrom('tape', error),
    );
    const rooms = await roomsWithinReach(session, requirement, next, found);
    const hasTape = tape.result !== 'problem' && rooms.length > 0;
    return [...findings, tape, checkRoom(next, hasTape ? rooms : undefined, changer)];
  }).catch((error: unknown) => [problemFrom('drive', error)]);
}

/** Tonight's run makes good whatever is lost, so that is no reason to be "not ready". */
function checkHistory(catalog: Catalog, { name }: JobConfig): Finding[] {
  if (!catalog.settings.get('jobsThatRan')?.includes(name)) return [];
  const restorability = new Restorability(catalog);
  const newest = restorability.newestRestorable(name);
  const last = catalog.finishedRuns(name, restorability.runs).at(-1);
  const good = newest
    ? `the newest restorable run is ${newest.id}, of ${formatTime(newest.startedAt)}`
    : `no run is restorable; make one with "reel backup ${name}"`;
  if (newest && newest === last) return [{ subject: 'restorable', result: 'ok', message: good }];
  const lost = last ? `run ${last.id} is not restorable (${restorability.of(last).reason}); ` : '';
  return [{ subject: 'restorable', result: 'warning', message: lost + good }];
}

function checkClock(catalog: Catalog): Finding[] {
  const doubt = clockDoubt(catalog, Date.now());
  return doubt ? [{ subject: 'clock', result: 'warning', message: doubt.warning }] : [];
}

export async function checkJob(config: Config, catalog: Catalog, next: NextRun): Promise<Finding[]> {
  const { job } = next;
  const findings = [
    ...checkSources(config, catalog, job),
    ...checkStreams(job),
    ...checkCommands(job),
    ...checkEncoding(config, job),
    ...(await checkDrive(config, catalog, next)),
  ];
  // After the drive, whose tape may have shown that a run is gone.
  return [...findings, ...checkHistory(catalog, job), ...checkClock(catalog)];
}
