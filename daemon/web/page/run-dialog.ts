import { counted, formatDuration, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { RunReport } from '../../../jobs/run-report.js';
import type { RunEntry } from '../api.js';
import { ask, toast } from './client.js';
import { closeButton, openDialog } from './dialogs.js';
import { type Child, el, h } from './dom.js';
import { factList, remarks } from './parts.js';
import { linkTo } from './route.js';
import { speedPlot } from './speed-plot.js';
import { clock, resultBadge, RESULTS, sentence, when } from './words.js';

function facts(report: RunReport): [string, Child][] {
  const { started, finished, files, bytes, reasons, unchanged, parts, tapeBytes, underruns, limitedBy } = report;
  const took = finished === null ? 0 : Date.parse(finished) - Date.parse(started);
  const why = Object.entries({ ...reasons, unchanged }).filter(([, count]) => count > 0);
  const speed = `${formatSize((tapeBytes * 1000) / Math.max(took, 1))}/s, ${counted(underruns, 'underrun')}`;
  const further = report.copies.filter((copy) => copy.parts.length > 0).slice(1);
  const stored: [string, Child][] = [
    ['Stored', `${counted(files, 'file')}, ${formatSize(bytes)}`],
    ['Files', why.map(([reason, count]) => `${count.toLocaleString('en')} ${reason}`).join(', ')],
    ['Tapes', parts.map(({ label, file }) => `${label} (file ${file})`).join(', ')],
    ['Copies', further.map(({ pool, parts }) => `${pool}: ${parts.map(({ label }) => label).join(', ')}`).join('; ')],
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
  const unlisted = warningCount > warnings.length ? [`and ${warningCount - warnings.length} more, in reel.log`] : [];
  return [
    error && el('p.cause', sentence(error)),
    factList(facts(report)),
    report.tapeBytes > 0 && speedPlot(report.run, 'Speed'),
    remarks(counted(warningCount, 'warning'), [...warnings, ...unlisted]),
    remarks('Notes', notices),
  ];
}

/** `others` are the runs to offer beside it. */
export function openRun(id: number, others: RunEntry[] = []): void {
  const choice = ({ run, status, started }: RunEntry): Child =>
    h(
      'button.small',
      { 'aria-pressed': String(run === id), autofocus: run === id, onclick: () => openRun(run, others) },
      `${RESULTS[status].sign} ${clock(started)}`,
    );
  ask<RunReport>(`/runs/${id}`).then(
    (report) => {
      const choices =
        others.length > 1 && h('div.choices', { role: 'group', 'aria-label': "That day's runs" }, others.map(choice));
      const hasFiles = report.status !== 'running' && report.parts.length > 0;
      const browse = h(
        'a.button',
        { href: linkTo('restore', { job: report.job, host: report.host, run: id }) },
        'Browse its files',
      );
      openDialog(() => ({
        title: `Run ${id} of ${report.job}`,
        body: [choices, describeRun(report)],
        buttons: [hasFiles && browse, closeButton('Close')],
      }));
    },
    (error: Error) => toast(error.message),
  );
}
