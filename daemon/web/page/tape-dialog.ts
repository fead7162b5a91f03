// One tape: where it is, what is on it, its health, and what can be done with it.
import { counted, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { CarriedTape, StoredRun, TapeDetails } from '../tape-routes.js';
import { post } from './client.js';
import { closeButton, type Form, openDialog, openForm, textField } from './dialogs.js';
import { type Child, el, h, redraw } from './dom.js';
import { factList, folded, remarks } from './parts.js';
import { remote, whenAnswered } from './remote.js';
import { openRun } from './run-dialog.js';
import { describeRetention, describeWhereabouts, stateBadge } from './tape-words.js';
import { resultBadge, sentence, when } from './words.js';

const RUNS_SHOWN = 5;

let revision = 0;
/** How the last action in this dialog went. */
let outcome: { text: string; isFailure: boolean } | undefined;
let isWorking = false;

const pathOf = ({ id }: TapeDetails, action: string): string => `/tapes/${id}/${action}`;

async function send(path: string, done: string, body?: object): Promise<void> {
  const { note, problem } = await post<Partial<CarriedTape>>(path, body);
  const text = problem ? `${done} But ${problem}` : `${done} ${note ?? ''}`;
  outcome = { text, isFailure: Boolean(problem) };
}

function actionButton(label: string, work: () => Promise<void>): Child {
  const perform = async (): Promise<void> => {
    isWorking = true;
    outcome = { text: 'Working…', isFailure: false };
    redraw();
    await work().catch(({ message }: Error) => (outcome = { text: sentence(message), isFailure: true }));
    isWorking = false;
    revision++;
    redraw();
  };
  return h('button.small', { onclick: () => void (isWorking || perform()) }, label);
}

function actions(tape: TapeDetails): Child {
  const { id, label, hold, place, offsite, state, whereabouts } = tape;
  const formButton = (text: string, form: Form): Child => {
    const onclick = (): void => openForm({ ...form, after: () => showTape(label, id) });
    return h('button.small', { onclick }, text);
  };
  const holding: Form = {
    title: `Hold ${label}?`,
    detail: 'It is not written to, and it and all that its runs need are kept until you release it.',
    fields: () => textField('Reason', 'reason', { maxlength: 100, autofocus: true }),
    yes: 'Hold it',
    tone: 'primary',
    send: (values) => send(pathOf(tape, 'hold'), 'It is held.', values),
  };
  const moving: Form = {
    title: `Move ${label} off site?`,
    detail: 'No backup asks for it while it is away. A library puts it into its mail slot, if it has one.',
    fields: () => textField('Place', 'to', { value: offsite ?? '', maxlength: 100, autofocus: true }),
    yes: 'Move it',
    tone: 'primary',
    send: (values) => send(pathOf(tape, 'move'), 'It is noted as away.', values),
  };
  const retiring: Form = {
    title: `Retire ${label}?`,
    detail: 'It is never written to again, unless you reinstate it. What is on it can still be restored.',
    fields: () => null,
    yes: 'Retire it',
    tone: 'danger',
    send: () => send(pathOf(tape, 'retire'), 'It is retired.'),
  };
  const { library } = whereabouts;
  const load = (): Promise<void> => send(`/drives/${library}/load`, `It is in drive ${library}.`, { tape: id });
  return el(
    'div.choices',
    place === null
      ? formButton('Move off site…', moving)
      : actionButton('Return', () => send(pathOf(tape, 'return'), 'It is noted as back.')),
    hold === null
      ? formButton('Hold…', holding)
      : actionButton('Release', () => send(pathOf(tape, 'release'), 'It is no longer held.')),
    state === 'retired'
      ? actionButton('Reinstate', () => send(pathOf(tape, 'reinstate'), 'It may be written to again.'))
      : formButton('Retire…', retiring),
    library !== null && actionButton('Load', load),
  );
}

function describeHealth({ uses, errors, health }: TapeDetails): string {
  const { correctedPerGB } = health;
  const corrected = correctedPerGB === null ? '' : ` · ${correctedPerGB.toFixed(1)} corrected per GB`;
  return `${counted(uses, 'use')} · ${counted(errors, 'error')}${corrected}`;
}

function facts(tape: TapeDetails): [string, Child][] {
  const { pool, bytes, capacity, whereabouts, lastWritten, barcode, worm, condemned } = tape;
  return [
    ['State', [stateBadge(tape), worm && ' WORM']],
    ['Pool', pool],
    ['Place', sentence(describeWhereabouts(whereabouts))],
    ['Used', capacity === null ? formatSize(bytes) : `${formatSize(bytes)} of ${formatSize(capacity)}`],
    ['Retention', describeRetention(tape)],
    ['Written', lastWritten && sentence(when(lastWritten))],
    ['Barcode', barcode],
    ['Health', describeHealth(tape)],
    ['Condemned', condemned && sentence(condemned)],
  ];
}

function storedRow({ run, job, level, started, bytes, copy, damage, verified, otherCopies }: StoredRun): Child {
  const others = otherCopies.map(({ pool, tapes }) => `${tapes.join(', ')} (${pool})`).join('; ');
  const notes = [
    `Copy ${copy}`,
    verified ? `read back ${when(verified)}` : 'not read back',
    others ? `also on ${others}` : 'the only copy',
  ];
  const link = h('button.link', { onclick: () => openRun(run) }, `Run ${run} of ${job}`);
  return el(
    'li',
    el(
      'p',
      link,
      ` · ${when(started)} · ${levelName(level)} · ${formatSize(bytes)} `,
      damage && resultBadge('failed', 'Damaged'),
    ),
    el('p.quiet', notes.join(' · ')),
    damage && el('p.cause', sentence(damage)),
  );
}

function details(tape: TapeDetails): Child {
  const { shown, toggle } = folded(`runs on ${tape.id}`, tape.stored, RUNS_SHOWN);
  const alerts = tape.alerts.map(({ last, drive, meaning }) => `${sentence(when(last))}, drive ${drive}: ${meaning}`);
  return [
    actions(tape),
    outcome && h(outcome.isFailure ? 'p.cause' : 'p.note', { role: 'status', 'data-key': 'outcome' }, outcome.text),
    factList(facts(tape)),
    remarks('Alerts', alerts),
    el('h3', tape.stored.length > 0 ? counted(tape.stored.length, 'run') : 'It holds no run'),
    el('ul.lines', shown.map(storedRow)),
    toggle,
  ];
}

function showTape(label: string, id: string): void {
  revision++;
  const path = `/tapes/${encodeURIComponent(id)}`;
  openDialog(() => ({
    title: `Tape ${label}`,
    body: whenAnswered(remote<TapeDetails>('tape', { path, revision }), 'Loading…', details),
    buttons: closeButton('Close'),
  }));
}

/** `id` tells apart two tapes with one label. */
export function tapeLink(label: string, id = label): Child {
  const onclick = (): void => {
    outcome = undefined;
    showTape(label, id);
  };
  return h('button.link', { onclick }, label);
}
