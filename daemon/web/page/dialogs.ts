import { counted, formatDuration, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { RunReport } from '../../../jobs/run-report.js';
import type { RunEntry } from '../api.js';
import { ask, toast } from './client.js';
import { byId, type Child, el, h, render } from './dom.js';
import { clock, resultBadge, RESULTS, sentence, when } from './words.js';

const dialog = byId<HTMLDialogElement>('dialog');
dialog.onclick = ({ target }) => {
  // A click outside the sheet lands on the dialog itself.
  if (target === dialog) dialog.close();
};

function show(title: string, body: Child, buttons: Child): void {
  render(dialog, el('div.sheet', h('h2', { id: 'dialog-title' }, title), body, el('div.buttons', buttons)));
  if (!dialog.open) dialog.showModal();
}

const closeButton = (label: string): HTMLElement =>
  h('button', { onclick: () => dialog.close(), autofocus: true }, label);

export interface Question {
  title: string;
  detail: string;
  yes: string;
  tone: 'danger' | 'primary';
}

export function confirmThen({ title, detail, yes, tone }: Question, action: () => unknown): void {
  const onclick = (): void => {
    dialog.close();
    action();
  };
  show(title, el('p', detail), [closeButton('Go back'), h(`button.${tone}`, { onclick }, yes)]);
}

function facts(report: RunReport): [string, Child][] {
  const { started, finished, files, bytes, reasons, unchanged, parts, tapeBytes, underruns, limitedBy } = report;
  const took = finished === null ? 0 : Date.parse(finished) - Date.parse(started);
  const why = Object.entries({ ...reasons, unchanged }).filter(([, count]) => count > 0);
  const speed = `${formatSize((tapeBytes * 1000) / Math.max(took, 1))}/s, ${counted(underruns, 'underrun')}`;
  const stored: [string, Child][] = [
    ['Stored', `${counted(files, 'file')}, ${formatSize(bytes)}`],
    ['Files', why.map(([reason, count]) => `${count.toLocaleString('en')} ${reason}`).join(', ')],
    ['Tapes', parts.map(({ label, file }) => `${label} (file ${file})`).join(', ')],
    ['Speed', `${speed}${limitedBy ? `; the ${limitedBy} was the limit` : ''}`],
    ['Verified', report.verified && (report.sealsOnly ? 'Against its seals only, with no key' : 'Read back intact')],
  ];
  const base = report.base === null ? '' : `, building on run ${report.base}`;
  return [
    ['Result', resultBadge(report.status)],
    ['Restorable', report.restorable ? 'Yes' : `No: ${report.unrestorableReason}`],
    ['Damage', report.damage],
    ['Level', `${sentence(levelName(report.level))}${base}`],
    ['Started', sentence(when(started))],
    ['Took', finished && formatDuration(took)],
    ...(tapeBytes > 0 ? stored : []),
  ];
}

function describeRun(report: RunReport): Child {
  const { error, warnings, warningCount, notices } = report;
  const rows = facts(report).filter(([, value]) => value);
  const list = (title: string, items: string[]): Child =>
    items.length > 0 && [
      el('h3', title),
      h(
        'ul.remarks',
        { tabindex: 0 },
        items.map((item) => el('li', item)),
      ),
    ];
  const unlisted = warningCount > warnings.length ? [`and ${warningCount - warnings.length} more, in reel.log`] : [];
  return [
    error && el('p.cause', sentence(error)),
    el(
      'dl.facts',
      rows.map(([name, value]) => [el('dt', name), el('dd', value)]),
    ),
    list(counted(warningCount, 'warning'), [...warnings, ...unlisted]),
    list('Notes', notices),
  ];
}

/** `others` are the runs to offer beside it. */
export function openRun(id: number, others: RunEntry[] = []): void {
  const choice = ({ run, status, started }: RunEntry): Child =>
    h(
      'button.small',
      { 'aria-pressed': String(run === id), onclick: () => openRun(run, others) },
      `${RESULTS[status].sign} ${clock(started)}`,
    );
  ask<RunReport>(`/runs/${id}`).then(
    (report) => {
      const choices =
        others.length > 1 && h('div.choices', { role: 'group', 'aria-label': "That day's runs" }, others.map(choice));
      show(`Run ${id} of ${report.job}`, [choices, describeRun(report)], closeButton('Close'));
    },
    (error: Error) => toast(error.message),
  );
}
