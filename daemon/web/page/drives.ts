// Each drive, with its library's slots. A drive is asked only while this tab is open, and never while a job has it.
import type { DriveReport, SlotReport } from '../../../jobs/drive/drive-control.js';
import type { TaskReport } from '../../../operator/task-registry.js';
import type { TapeReport } from '../../../volumes/inventory.js';
import type { DriveEntry } from '../drive-routes.js';
import { post } from './client.js';
import { type Child, el, h, redraw } from './dom.js';
import { openLabelling } from './label-dialog.js';
import { folded, section } from './parts.js';
import { remote, whenAnswered } from './remote.js';
import { visit } from './route.js';
import { tapeLink } from './tape-dialog.js';
import { stateBadge } from './tape-words.js';
import type { View } from './view.js';
import { sentence } from './words.js';

const SLOTS_SHOWN = 24;

/** By drive: what it has been told to do and has not finished, and why the last thing failed. */
const underway = new Map<string, string>();
const failures = new Map<string, string>();
/** By drive. A real drive tells which tape it holds only at the tape's beginning, or when asked to read the label. */
const identified = new Map<string, { revision: string; report: DriveReport }>();
let actionsDone = 0;

document.addEventListener('acted', () => actionsDone++);

async function operate(drive: string, action: string, doing: string, body?: object): Promise<DriveReport | undefined> {
  underway.set(drive, doing);
  failures.delete(drive);
  redraw();
  try {
    return await post<DriveReport>(`/drives/${drive}/${action}`, body);
  } catch (error) {
    failures.set(drive, sentence((error as Error).message));
    return undefined;
  } finally {
    underway.delete(drive);
    redraw();
  }
}

/** Changes whenever the drive may hold something else. */
function revisionOf(drive: string, { status }: View): string {
  const requests = status.requests.filter((request) => request.drive === drive).map(({ found }) => found);
  return JSON.stringify([
    visit(),
    actionsDone,
    requests,
    status.jobs.map(({ last }) => last?.run),
    status.running.length,
  ]);
}

function slotTile(drive: string, slot: SlotReport, tape: TapeReport | undefined, canLoad: boolean): Child {
  const { slot: number, state, barcode, label, otherDrive } = slot;
  const unnamed = { empty: 'Empty', cleaning: 'Cleaning tape', full: 'Blank or unknown', loaded: 'Blank or unknown' };
  const isHere = state === 'loaded' && otherDrive === undefined;
  const isLoadable = !isHere && (state === 'full' || state === 'loaded');
  const onclick = (): void => void operate(drive, 'load', `Loading slot ${number}…`, { slot: number });
  const button = { onclick, disabled: !canLoad, 'aria-label': `Load slot ${number} into ${drive}` };
  return h(
    `li.slot.is-${isHere ? 'here' : state}`,
    { 'data-key': number },
    el('p.quiet', `Slot ${number}`, barcode && ` · ${barcode}`),
    label === null ? el('p.quiet', unnamed[state]) : el('strong', tapeLink(label, tape?.id)),
    el(
      'div.slot-foot',
      tape && stateBadge(tape),
      isHere && el('span.badge.running', 'In the drive'),
      otherDrive !== undefined && el('span.badge.plain', 'In another drive'),
      isLoadable && h('button.small', button, 'Load'),
    ),
  );
}

function slotGrid({ drive }: DriveEntry, slots: SlotReport[], { tapeList }: View, canLoad: boolean): Child {
  const { shown, toggle } = folded(`slots of ${drive}`, slots, SLOTS_SHOWN);
  const tapeIn = ({ label }: SlotReport): TapeReport | undefined => tapeList.tapes.find((tape) => tape.label === label);
  const tiles = shown.map((slot) => slotTile(drive, slot, tapeIn(slot), canLoad));
  return [h('ul.slots', { 'aria-label': `Slots of ${drive}`, tabindex: -1 }, tiles), toggle];
}

function slotsLastSeen({ drive, neighbours }: DriveEntry, { tapeList }: View): SlotReport[] {
  const slots = tapeList.tapes.flatMap(({ drive: seenBy, slot, barcode, label }): SlotReport[] => {
    const isHere = seenBy !== null && [drive, ...neighbours].includes(seenBy);
    return isHere && slot !== null ? [{ slot, state: 'full', barcode, label }] : [];
  });
  return slots.sort((a, b) => a.slot - b.slot);
}

function busyDrive(entry: DriveEntry, { kind, job, tape }: TaskReport, view: View): { state: Child; slots: Child } {
  const slots = slotsLastSeen(entry, view);
  const user = `In use by the ${kind.replace('-', ' ')}${job ? ` of ${job}` : ''}`;
  return {
    state: el('p', user, tape && [', with ', el('strong', tape)], '.'),
    slots: slots.length > 0 && [
      el('p.quiet', 'The slots as they were last seen:'),
      slotGrid(entry, slots, view, false),
    ],
  };
}

function describeContents({ holds, writeProtected, cleaningWanted }: DriveReport): Child {
  return h(
    'p',
    { role: 'status' },
    holds === null ? 'It holds a tape whose label has not been read.' : ['It holds ', el('strong', holds), '.'],
    writeProtected && [' ', el('span.badge.plain', 'Write-protected')],
    cleaningWanted && [' ', el('span.badge.warnings', 'Wants cleaning')],
  );
}

function idleDrive(entry: DriveEntry, view: View): { state: Child; slots: Child } {
  const { drive } = entry;
  const revision = revisionOf(drive, view);
  const doing = underway.get(drive);
  const question = <T>(path: string): ReturnType<typeof remote<T>> => remote<T>(path, { path, revision });
  const status = question<DriveReport>(`/drives/${drive}`);
  const read = identified.get(drive);
  const answer = read?.revision === revision ? { ...status, value: read.report } : status;
  // With no changer, the catalog does not follow which tape is in which slot.
  const withLoadedLabel = (slot: SlotReport): SlotReport =>
    slot.state === 'loaded' && slot.otherDrive === undefined
      ? { ...slot, label: slot.label ?? answer.value?.label ?? null }
      : slot;
  const showSlots = (slots: SlotReport[]): Child =>
    slotGrid(entry, slots.map(withLoadedLabel), view, doing === undefined);
  return {
    state: doing ? h('p', { role: 'status' }, doing) : whenAnswered(answer, 'Asking the drive…', describeContents),
    slots:
      entry.slots && whenAnswered(question<SlotReport[]>(`/drives/${drive}/slots`), 'Listing the slots…', showSlots),
  };
}

function driveButtons(drive: string, view: View, disabled: boolean): Child {
  const readLabel = async (): Promise<void> => {
    const report = await operate(drive, 'identify', 'Reading the label…');
    if (report) identified.set(drive, { report, revision: revisionOf(drive, view) });
    redraw();
  };
  const button = (text: string, work: () => Promise<unknown>): Child =>
    h('button.small', { disabled, onclick: () => void work() }, text);
  return el(
    'div.buttons',
    button('Read label', readLabel),
    button('Label…', () => openLabelling(drive, view.tapeList.pools)),
    button('Eject', () => operate(drive, 'eject', 'Ejecting…')),
  );
}

function driveCard(entry: DriveEntry, view: View): Child {
  const { drive, device } = entry;
  // A job that waits for a tape lets others at its drive.
  const task = view.status.running.find((each) => each.drive === drive && each.phase !== 'waiting');
  const { state, slots } = task ? busyDrive(entry, task, view) : idleDrive(entry, view);
  const failure = failures.get(drive);
  return h(
    'article.card.drive',
    { 'data-key': drive, 'aria-label': `Drive ${drive}` },
    el(
      'div.heading',
      el('div', el('h3', drive, el('span.quiet.device', device)), state),
      driveButtons(drive, view, task !== undefined || underway.has(drive)),
    ),
    failure && h('p.cause', { role: 'alert', 'data-key': 'failure' }, failure),
    slots,
  );
}

export function drivesSection(view: View): Child {
  const drives = remote<DriveEntry[]>('drives', { path: '/drives', revision: visit() });
  const cards = whenAnswered(drives, 'Loading…', (entries) => entries.map((entry) => driveCard(entry, view)));
  return section('Drives', el('div.stack', cards));
}
