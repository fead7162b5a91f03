// Will tonight's run work? Nothing here writes to a tape or moves a changer.
import { accessSync, constants, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describeProblem } from '../archive/create/problem';
import type { Catalog } from '../catalog/catalog';
import { Restorability } from '../catalog/restorable';
import { isCommitted } from '../catalog/runs';
import type { Config, JobConfig } from '../config/config';
import { formatSize, formatTime } from '../base/units';
import { bytesOf } from '../base/bytes';
import { errorCode, errorMessage, isReelError, ReelError } from '../base/errors';
import { reasonOf } from '../posix/libc';
import { clockDoubt } from '../volumes/clock';
import { virtualLibraryOf } from '../volumes/tape/connect';
import { describeLoadedTape, type LoadedTape } from '../volumes/tape/identify';
import type { DriveSession } from '../volumes/tape/drive-session';
import { checkLastSeal, checkNothingFollows } from '../volumes/writing/append';
import { WritableTapeRequirement } from '../volumes/writing/writable';
import { atTheDrive } from './drive/at-the-drive';
import { adviseOnExcludes } from './backup/excludes';
import { lastTreeOf, SourceWatch } from './backup/source-watch';
import { checkSource } from './backup/sources';
import { peekAtTape, putTapeBack, reportOnSlots } from './drive/drive-control';

export interface Finding {
  subject: string;
  result: 'ok' | 'warning' | 'problem';
  message: string;
}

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
function checkCommands({ before, after, drive }: JobConfig): Finding[] {
  return [before, after, drive.infoScript].flatMap((command): Finding[] => {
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

async function checkChanger(
  session: DriveSession,
  requirement: WritableTapeRequirement,
  job: JobConfig,
  objection: string,
): Promise<Finding> {
  const allSlots = await reportOnSlots(session);
  const slots = allSlots.filter(({ state, otherDrive }) => state === 'full' || otherDrive !== undefined);
  const usable = requirement.usable().map(({ tape }) => tape.name);
  const known = slots.find(({ label }) => label !== null && usable.includes(label));
  if (known) return { subject: 'tape', result: 'ok', message: `${known.label}, from slot ${known.slot}` };
  const folder = virtualLibraryOf(job.drive)?.folder;
  const isWrittenVirtualTape = (slot: number): boolean => !!folder && existsSync(join(folder, `${slot}/000000`));
  const unread = slots.filter(({ label, slot }) => label === null && !isWrittenVirtualTape(slot));
  if (unread[0] && job.pool.autoLabel) {
    if (folder) return { subject: 'tape', result: 'ok', message: `a blank tape, from slot ${unread[0].slot}` };
    const numbers = unread.map(({ slot }) => slot).join(', ');
    return { subject: 'tape', result: 'warning', message: `slots ${numbers} have not been read; one must be blank` };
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
}

async function checkTape(
  session: DriveSession,
  requirement: WritableTapeRequirement,
  job: JobConfig,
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
  if (session.changer) return checkChanger(session, requirement, job, why);
  return { subject: 'tape', result: job.drive.infoScript ? 'warning' : 'problem', message: why };
}

async function checkDrive(config: Config, catalog: Catalog, job: JobConfig): Promise<Finding[]> {
  const { drive, pool } = job;
  const folder = virtualLibraryOf(drive)?.folder;
  if (folder !== undefined && !existsSync(folder)) {
    const label = `the tapes will be blank: set auto_label = true for pool ${pool.name}, or run "reel label ${drive.name} NAME"`;
    const tape: Finding = pool.autoLabel
      ? { subject: 'tape', result: 'ok', message: 'a blank tape' }
      : { subject: 'tape', result: 'problem', message: label };
    return [checkFolder('drive', folder), tape];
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
    const requirement = new WritableTapeRequirement({ catalog, pools: config.pools, pool, drive });
    const tape = await checkTape(session, requirement, job, found).catch((error: unknown) =>
      problemFrom('tape', error),
    );
    return [...findings, tape];
  }).catch((error: unknown) => [problemFrom('drive', error)]);
}

/** Tonight's run makes good whatever is lost, so that is no reason to be "not ready". */
function checkHistory(catalog: Catalog, { name }: JobConfig): Finding[] {
  if (!catalog.settings.get('jobsThatRan')?.includes(name)) return [];
  const restorability = new Restorability(catalog);
  const newest = restorability.newestRestorable(name);
  const last = restorability.runs.findLast((run) => run.job === name && catalog.owns(run) && isCommitted(run));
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

export async function checkJob(config: Config, catalog: Catalog, job: JobConfig): Promise<Finding[]> {
  const findings = [
    ...checkSources(config, catalog, job),
    ...checkCommands(job),
    ...(await checkDrive(config, catalog, job)),
  ];
  // After the drive, whose tape may have shown that a run is gone.
  return [...findings, ...checkHistory(catalog, job), ...checkClock(catalog)];
}
