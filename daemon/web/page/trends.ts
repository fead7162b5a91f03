// The tab of plots: each job's runs, each pool's room, and each drive's errors.
import { counted, formatDuration, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { PoolRoom, TapePlan } from '../../tape-plan.js';
import type { DriveEntry } from '../drive-routes.js';
import type { ErrorDay } from '../error-rates.js';
import type { RunPoint } from '../history-routes.js';
import { type Child, el, h } from './dom.js';
import { chooser, section } from './parts.js';
import { fetchPlan } from './plan.js';
import { type Plot, plot, type Point } from './plot.js';
import { remote, whenAnswered } from './remote.js';
import { currentRoute, goTo, visit } from './route.js';
import { openRun } from './run-dialog.js';
import { BYTES, COUNT, DURATION, RATE } from './scales.js';
import { speedPlot } from './speed-plot.js';
import type { View } from './view.js';
import { date, listed, resultBadge, sentence, startOfDay, when } from './words.js';

const PERIODS = ['30', '90', '365'];
// More bars than this are thinner than a pixel.
const MOST_RUNS = 400;

function endsOf(times: string[]): [string, string] {
  const [first = '', last = ''] = [times[0], times.at(-1)].map((time) => time && date(time));
  return [first, times.length > 1 ? last : ''];
}

function card(name: string, badge: Child, contents: Child): Child {
  return h('article.card', { 'data-key': name }, el('h3', name, badge), contents);
}

function jobPlots(job: string, all: RunPoint[], days: string): Child {
  const since = startOfDay(Date.now(), -Number(days)).getTime();
  const runs = all.filter(({ started }) => Date.parse(started) >= since).slice(-MOST_RUNS);
  const last = runs.at(-1);
  if (!last) return el('p.quiet', `It has no finished run in the last ${days} days.`);
  const tookOf = ({ started, finished }: RunPoint): number =>
    Math.max(0, Date.parse(finished ?? started) - Date.parse(started));
  const series = (
    title: string,
    valueOf: (run: RunPoint) => number,
    format: (value: number) => string,
  ): Omit<Plot, 'scale'> => ({
    key: `${job} ${title}`,
    title,
    shape: 'bars',
    points: runs.map((run) => ({
      y: valueOf(run),
      text: `${sentence(when(run.started))}, ${levelName(run.level)}: ${format(valueOf(run))}`,
      isMinor: run.level !== 'full',
      open: () => openRun(run.run),
    })),
    ends: endsOf(runs.map(({ started }) => started)),
    summary: `Last ${format(valueOf(last))}, at most ${format(Math.max(...runs.map(valueOf)))}.`,
    legend: [
      ['major', 'full'],
      ['minor', 'other'],
    ],
  });
  return el(
    'div.plots',
    plot({ ...series('Size', ({ bytes }) => bytes, formatSize), scale: BYTES }),
    plot({ ...series('Duration', tookOf, formatDuration), scale: DURATION }),
    speedPlot(last.run, `Speed of run ${last.run}`),
  );
}

function poolCard({ pool, now, ahead }: PoolRoom, plan: TapePlan): Child {
  const outlook = plan.pools.find((each) => each.pool === pool);
  const runsOut = outlook?.runsOut ?? null;
  const present =
    now === null ? 'The size of its tapes is not known.' : `Its labelled tapes can take ${formatSize(now)}.`;
  if (!outlook) return card(pool, null, el('p.quiet', `${present} No schedule writes to it, so there is no forecast.`));
  const badge = runsOut
    ? resultBadge('failed', `Runs out ${date(runsOut)}`)
    : resultBadge('ok', `Lasts past ${date(plan.outlookUntil)}`);
  if (ahead.length === 0) return card(pool, badge, el('p.quiet', present));
  const points = ahead.map(({ at, bytes }): Point => ({
    x: Date.parse(at),
    y: bytes,
    text: `${sentence(when(at))}: ${formatSize(bytes)} left${at === runsOut ? ', and no tape for this run' : ''}`,
    isFlagged: at === runsOut,
  }));
  const ends = endsOf(ahead.map(({ at }) => at));
  const legend: Plot['legend'] = runsOut ? [['flag', 'runs out']] : [];
  const soon = ahead[0]?.bytes ?? 0;
  const withBlanks = now !== null && soon > now ? ', counting blank tapes and those that expire by then' : '';
  const remedy = runsOut ? ` Add ${counted(outlook.missing, 'tape')}.` : '';
  const summary = `${formatSize(soon)} for the next run${withBlanks}.${remedy}`;
  const title = 'Room before each run';
  return card(
    pool,
    badge,
    plot({ key: `pool ${pool}`, title, shape: 'area', scale: BYTES, points, ends, summary, legend }),
  );
}

function errorPlot(drive: string, days: ErrorDay[]): Child {
  if (days.length === 0) return el('p.quiet', 'No use of it was recorded in this time.');
  // A drive that does not count what it corrects is judged by the errors that reach reel.
  const counts = days.some(({ corrected }) => corrected !== null);
  const middayOf = ({ day }: ErrorDay): string => `${day}T12:00`;
  const points = days.map((day): Point => {
    const { correctedPerGB, failures, bytes, tapes } = day;
    const corrected = correctedPerGB === null ? '' : `${RATE.format(correctedPerGB)} corrected per GB, `;
    const on = tapes.length > 0 ? ` on ${listed(tapes)}` : '';
    const text = `${date(middayOf(day))}: ${corrected}${counted(failures, 'failure')} in ${formatSize(bytes)}${on}`;
    return { y: counts ? (correctedPerGB ?? 0) : failures, text, isFlagged: counts && failures > 0 };
  });
  const failures = days.reduce((sum, day) => sum + day.failures, 0);
  const bytes = days.reduce((sum, day) => sum + day.bytes, 0);
  const total = `${counted(failures, 'failure')} in ${formatSize(bytes)} read or written.`;
  return plot({
    key: `drive ${drive}`,
    title: counts ? 'Corrected errors per GB' : 'Failed reads and writes',
    shape: 'bars',
    scale: counts ? RATE : COUNT,
    points,
    ends: endsOf(days.map(middayOf)),
    summary: counts ? total : `${total} It does not count corrected errors.`,
    legend: counts && failures > 0 ? [['flag', 'failure']] : [],
  });
}

export function trendsTab(view: View): Child {
  const { status, revision } = view;
  const asked = currentRoute().settings.get('days');
  const days = PERIODS.find((period) => period === asked) ?? '90';
  const cardFrom = <T>(name: string, path: string, show: (value: T) => Child): Child =>
    card(name, null, whenAnswered(remote<T>(path, { path, revision: `${revision} ${visit()}` }), 'Loading…', show));
  const jobs = status.jobs.map(({ job }) =>
    cardFrom<RunPoint[]>(job, `/jobs/${job}/runs`, (runs) => jobPlots(job, runs, days)),
  );
  const pools = whenAnswered(fetchPlan('7', view), 'Playing the schedules forward…', (plan) =>
    plan.room.map((room) => poolCard(room, plan)),
  );
  const drives = whenAnswered(
    remote<DriveEntry[]>('drives', { path: '/drives', revision: visit() }),
    'Loading…',
    (entries) =>
      entries.map(({ drive }) =>
        cardFrom<ErrorDay[]>(drive, `/drives/${drive}/errors?days=${days}`, (errors) => errorPlot(drive, errors)),
      ),
  );
  const periods = PERIODS.map((period): [string, string] => [period, `${period} days`]);
  const tools = el(
    'div.title-tools',
    chooser('Last', periods, days, (chosen) => goTo('trends', { days: chosen })),
  );
  return [
    section('Jobs', el('div.stack', jobs), tools),
    section('Pools', el('div.cards', pools)),
    section('Drives', el('div.cards', drives)),
  ];
}
