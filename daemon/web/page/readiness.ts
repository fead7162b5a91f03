// The first thing on the page: can I restore last night, and from where?
import { counted } from '../../../base/units.js';
import type { JobStatus } from '../../status.js';
import type { Readiness } from '../readiness.js';
import type { Whereabouts } from '../whereabouts.js';
import { type Child, el, h } from './dom.js';
import { verdictOf } from './jobs.js';
import { folded } from './parts.js';
import { linkTo } from './route.js';
import { tapeLink } from './tape-dialog.js';
import type { View } from './view.js';
import { listed, RESULTS, when } from './words.js';

interface Reply {
  tone: keyof typeof RESULTS;
  word: string;
  detail: string;
}

// A day, and time for tonight's run to end.
const LAST_NIGHT_MS = 36 * 3_600_000;
const TAPES_SHOWN = 4;
const KEY_NOTE = 'It is encrypted, and the configuration does not name its key.';

const placesOf = (tapes: Whereabouts[]): string[] => [...new Set(tapes.flatMap(({ place }) => place ?? []))];

function replyFor({ started, isLast, reason }: Readiness, job: JobStatus | undefined, now: number): Reply {
  const why = reason === 'it failed' ? 'The last run failed.' : `The last run cannot be restored: ${reason}.`;
  if (started === null) return { tone: 'failed', word: 'No', detail: reason ? why : 'It has not been backed up.' };
  if (!isLast) return { tone: 'failed', word: `Only as of ${when(started)}`, detail: why };
  if (now - Date.parse(started) > LAST_NIGHT_MS) {
    const detail = job?.overdue ? 'Its backup is overdue.' : 'It has not run since.';
    return { tone: job?.overdue ? 'failed' : 'warnings', word: `Only as of ${when(started)}`, detail };
  }
  const warnings = job?.last?.warningCount ?? 0;
  const detail = warnings > 0 ? `That run had ${counted(warnings, 'warning')}.` : '';
  return { tone: warnings > 0 ? 'warnings' : 'ok', word: `Yes, as of ${when(started)}`, detail };
}

function describeGroup({ place, library }: Whereabouts): string {
  if (place !== null) return `Fetch from ${place}`;
  return library === null ? 'On site' : `In ${library}`;
}

function tapeGroups(job: string, tapes: Whereabouts[]): Child {
  return [...new Set(tapes.map(describeGroup))].map((group) => {
    const members = tapes.filter((tape) => describeGroup(tape) === group);
    const { shown, toggle } = folded(`readiness ${job} ${group}`, members, TAPES_SHOWN);
    const chips = shown.map(({ label, slot }) => el('span.chip', tapeLink(label), slot !== null && ` · slot ${slot}`));
    const isAway = placesOf(members).length > 0;
    return el(`p.chips${isAway ? '.away' : ''}`, el('span.quiet', group), chips, toggle);
  });
}

function describeOtherCopy({ pool, tapes }: Readiness['alsoIn'][number]): Child {
  const places = placesOf(tapes);
  return el('p.quiet', `Another copy is in pool ${pool}${places.length > 0 ? `, at ${listed(places)}` : ''}.`);
}

function jobAnswer(readiness: Readiness, { status }: View): Child {
  const { job, run, tapes, needsKey, alsoIn } = readiness;
  const jobStatus = status.jobs.find((each) => each.job === job);
  const { tone, word, detail } = replyFor(readiness, jobStatus, Date.parse(status.time));
  const link = { href: linkTo('restore', { job, run }), 'aria-label': `Browse the files of ${job}` };
  return h(
    `li.answer.${tone}`,
    { 'data-key': job },
    h('span.disc', { 'aria-hidden': 'true' }, RESULTS[tone].sign),
    el('div', el('h3', job), el('p.reply', word), detail && el('p.quiet', detail)),
    el('div.sources', tapeGroups(job, tapes), needsKey && el('p.quiet', KEY_NOTE), alsoIn.map(describeOtherCopy)),
    run !== null && h('a.button.small', link, 'Browse'),
  );
}

export function readinessCard(view: View): Child {
  const { tone, headline, detail } = verdictOf(view.status.jobs);
  const answers = view.readiness.map((readiness) => jobAnswer(readiness, view));
  return h(
    'section.card.readiness',
    { 'data-key': 'readiness', 'aria-labelledby': 'readiness-title' },
    el(
      `div.${tone}`,
      h('h2', { id: 'readiness-title' }, 'Can I restore last night, and from where?'),
      el('p.quiet', el('strong.verdict', `${headline}.`), ` ${detail}`),
    ),
    answers.length > 0 && el('ul', answers),
  );
}
