// The coming days as a list to tick off, on the screen or on paper.
import { counted, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { PlannedTape } from '../../../jobs/plan/forecast.js';
import type { PlannedErrand, PlannedRun, PoolOutlook, TapePlan } from '../../tape-plan.js';
import { type Child, el, h } from './dom.js';
import { chooser, section } from './parts.js';
import { type Answer, remote, whenAnswered } from './remote.js';
import { currentRoute, goTo, visit } from './route.js';
import type { View } from './view.js';
import { clock, date, startOfDay, weekday } from './words.js';

const LENGTHS = ['7', '14', '31'];

interface Step {
  at: string;
  row: Child;
}

/** A plan takes seconds to make, so it is made again only when a tab is opened or something has changed. */
export function fetchPlan(days: string, { revision }: View): Answer<TapePlan> {
  return remote<TapePlan>('plan', { path: `/plan?days=${days}`, revision: `${revision} ${visit()}` });
}

const dayAndDate = (time: string | number): string => `${weekday(time)}, ${date(time)}`;

const chore = (...words: Child[]): Child => el('p.chore', el('span', words));

function errandRow({ action, label, place, neededAt }: PlannedErrand): Child {
  const tape = el('strong', label);
  const reason =
    neededAt === null ? 'It may be used again.' : `It is needed on ${weekday(neededAt)} at ${clock(neededAt)}.`;
  if (action === 'take')
    return el('li.step', el('span.badge.warnings', 'Off site'), chore('Take ', tape, ` to ${place}.`));
  return el('li.step', el('span.badge.ok', 'Return'), chore('Bring ', tape, ` back from ${place}. ${reason}`));
}

function tapeLine({ label, use, byHand }: PlannedTape, { drive, pool }: PlannedRun): Child {
  if (use === 'new') return chore(el('strong.shortage', 'Add a new tape'), ` to pool ${pool}, in drive ${drive}.`);
  const how = { append: '', recycle: ', which is overwritten', label: ', a blank tape' }[use];
  if (byHand) return chore('Load ', el('strong', label), ` in drive ${drive}${how}.`);
  return el('p.quiet', `On ${label}${how}${how && ','} in drive ${drive}.`);
}

function runRow(run: PlannedRun): Child {
  const { at, job, kind, level, bytes, tapes } = run;
  const what = kind === 'copy' ? `copy of the ${levelName(level)}` : levelName(level);
  const lines = tapes.map((tape) => tapeLine(tape, run));
  const title = el('p', el('strong', job), ` · ${what} `, el('span.quiet.estimate', `about ${formatSize(bytes)}`));
  return el('li.step', el('span.quiet', clock(at)), el('div.step-body', title, lines));
}

function dayCards({ runs, errands }: TapePlan): Child[] {
  const toCarry = (action: PlannedErrand['action']): Step[] =>
    errands.filter((errand) => errand.action === action).map((errand) => ({ at: errand.at, row: errandRow(errand) }));
  // Within a day, tapes come back before the runs and leave after them.
  const steps = [
    ...toCarry('bring-back'),
    ...runs.map((run) => ({ at: run.at, row: runRow(run) })),
    ...toCarry('take'),
  ];
  const dayOf = ({ at }: Step): number => startOfDay(at).getTime();
  const days = [...new Set(steps.map(dayOf))].sort((a, b) => a - b);
  return days.map((day) => {
    const rows = steps.filter((step) => dayOf(step) === day).map(({ row }) => row);
    const title = el('div', el('h3', weekday(day)), el('p.quiet', date(day)));
    return h('article.plan-day', { 'data-key': day }, title, el('ul.lines', rows));
  });
}

function outlookRow({ pool, tapes, needed, missing, runsOut }: PoolOutlook): Child {
  return el(
    'li',
    el('div.amount', el('strong', pool), el('span.quiet', `has ${tapes}, needs ${counted(needed, 'tape')}`)),
    runsOut !== null && el('p.cause', `It runs out on ${dayAndDate(runsOut)}. Add ${counted(missing, 'tape')}.`),
  );
}

function planView(plan: TapePlan, host: string): Child {
  const { days, time, pools, outlookUntil, notes } = plan;
  const cards = dayCards(plan);
  const nothing = el(
    'p.quiet',
    `No run is scheduled in the next ${counted(days, 'day')}, and no tape has to be carried.`,
  );
  const noteItems = notes.map((note) => el('li.quiet', note));
  return [
    el('p.printed', `For ${host}, as planned on ${dayAndDate(time)} at ${clock(time)}`),
    el(
      'div.columns',
      el('div.card.plan', cards.length > 0 ? cards : nothing),
      el(
        'div.stack',
        pools.length > 0 &&
          el(
            'div.card',
            el('h3.eyebrow', `Pools, up to ${date(outlookUntil)}`),
            el('ul.lines.outlook', pools.map(outlookRow)),
          ),
        notes.length > 0 && el('div.card', el('h3.eyebrow', 'Notes'), el('ul.lines', noteItems)),
      ),
    ),
  ];
}

export function planTab(view: View): Child {
  const asked = currentRoute().settings.get('days');
  const days = LENGTHS.find((length) => length === asked) ?? '7';
  const plan = fetchPlan(days, view);
  const lengths = LENGTHS.map((length): [string, string] => [length, `${length} days`]);
  const tools = el(
    'div.title-tools',
    chooser('Next', lengths, days, (chosen) => goTo('plan', { days: chosen })),
    h('button.small', { onclick: () => print(), disabled: !plan.value }, 'Print'),
  );
  return section(
    'Tape plan',
    whenAnswered(plan, 'Playing the schedules forward…', (value) => planView(value, view.status.host)),
    tools,
  );
}
