import { counted, formatSize, formatTime } from '../../base/units';
import type { Config } from '../../config/config';
import { named } from '../../config/named';
import { DEFAULT_DAYS, parseDays, type PlannedRun, planTapes, type TapePlan } from '../../daemon/tape-plan';
import type { PlannedTape } from '../../jobs/plan/forecast';
import { defineCommand, EXIT } from '../command';
import { table } from '../output';

function describeWhen(time: string): string {
  const weekday = new Date(time).toLocaleDateString('en', { weekday: 'short' });
  return `${weekday} ${formatTime(Date.parse(time))}`;
}

function describeTape({ label, use, place, byHand }: PlannedTape): string {
  if (use === 'new') return `ADD a new tape (${label})`;
  if (use === 'label') return `${label} (blank)`;
  const tape = use === 'recycle' ? `${label} (recycled)` : label;
  if (place !== null) return `fetch ${tape} from ${place}`;
  return byHand ? `load ${tape}` : tape;
}

function rowOf({ at, job, kind, level, pool, bytes, tapes }: PlannedRun): string[] {
  const what = kind === 'copy' ? `copy of ${level}` : level;
  return [describeWhen(at), job, what, pool, formatSize(bytes), tapes.map(describeTape).join(', then ')];
}

function describeShortages(config: Config, { pools, runs }: TapePlan): string[] {
  return pools.flatMap(({ pool, missing, runsOut }) => {
    if (runsOut === null) return [];
    const drive = runs.find((run) => run.pool === pool)?.drive ?? 'DRIVE';
    const remedy = named(config.pools, 'pool', pool).autoLabel
      ? `Have ${counted(missing, 'blank tape')} ready`
      : `Add ${counted(missing, 'tape')} with "reel label ${drive} NAME --pool ${pool}"`;
    return [`Pool ${pool} runs out on ${describeWhen(runsOut)}. ${remedy}, or shorten its retention.`];
  });
}

function describePlan(config: Config, plan: TapePlan): string[] {
  const { runs, pools, days, notes, outlookUntil } = plan;
  const schedule =
    runs.length > 0
      ? table(['When', 'Job', 'Level', 'Pool', '>Size', 'Tapes'], runs.map(rowOf))
      : [`No run is scheduled in the next ${counted(days, 'day')}.`];
  const needs = pools.map(({ pool, tapes, needed, missing }) => [pool, tapes, needed, missing]);
  const outlook = [`Up to ${describeWhen(outlookUntil)}:`, ...table(['Pool', '>Has', '>Needs', '>To add'], needs)];
  const sections = [schedule, pools.length > 0 ? outlook : [], [...describeShortages(config, plan), ...notes]];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}

export const command = defineCommand({
  usage: 'plan',
  summary: 'Which tape to load on which day, and how many each pool needs',
  options: (parser) =>
    parser.option('days', {
      type: 'string',
      requiresArg: true,
      default: String(DEFAULT_DAYS),
      describe: 'How many days to list',
    }),

  async run(options, context) {
    const days = parseDays(options.days);
    const plan = await planTapes(context.config, context.catalog, Date.now(), days);
    context.print(plan, () => describePlan(context.config, plan));
    return EXIT.ok;
  },
});
