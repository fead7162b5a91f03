// The tab for getting files back: a run's folders on one side, and what is picked from them on the other.
import { counted } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { JobEntry, RunPoint } from '../history-routes.js';
import type { RestoreList } from '../restore-routes.js';
import { byId, type Child, el, h } from './dom.js';
import { finder } from './finder.js';
import { folderView } from './folder.js';
import { chooser, section } from './parts.js';
import { remote, whenAnswered } from './remote.js';
import { restoreCard } from './restore-results.js';
import { currentRoute, goTo, queryOf } from './route.js';
import { selectionCard } from './selection-card.js';
import { selectionIn } from './selection.js';
import type { View } from './view.js';
import { sentence, when } from './words.js';

function describeRun({ run, started, level, restorable }: RunPoint): string {
  return `${sentence(when(started))} · ${levelName(level)} · run ${run}${restorable ? '' : ' · damaged'}`;
}

function jobChooser(jobs: JobEntry[], chosen: JobEntry): Child {
  const names = jobs.map(({ job, host }, index): [string, string] => [String(index), host ? `${job} on ${host}` : job]);
  return chooser('Job', names, String(jobs.indexOf(chosen)), (index) => goTo('restore', { ...jobs[Number(index)] }));
}

function runView(entry: JobEntry, runs: RunPoint[]): { chooser: Child; folder: Child } {
  const { settings } = currentRoute();
  const path = settings.get('path') ?? '';
  const asked = settings.get('run');
  const chosen = asked === null ? runs.at(-1) : runs.find(({ run }) => String(run) === asked);
  const options = runs.toReversed().map((run): [string, string] => [String(run.run), describeRun(run)]);
  if (!chosen) options.unshift(['', 'Choose a run']);
  const runChooser = chooser('As of', options, String(chosen?.run ?? ''), (run) =>
    goTo('restore', { ...entry, run, path }),
  );
  if (runs.length === 0) return { chooser: null, folder: el('p.quiet', `Job ${entry.job} has no finished run yet.`) };
  if (!chosen)
    return { chooser: runChooser, folder: el('p.note', `The catalog does not have run ${asked} of this job.`) };
  return { chooser: runChooser, folder: folderView({ ...entry, run: chosen.run, started: chosen.started, path }) };
}

function browser(jobs: JobEntry[], entry: JobEntry, revision: string): Child {
  const path = `/jobs/${encodeURIComponent(entry.job)}/runs${queryOf({ host: entry.host })}`;
  return whenAnswered(remote<RunPoint[]>('runs to browse', { path, revision }), 'Loading…', (runs) => {
    const run = runView(entry, runs);
    return [el('div.choosers', jobChooser(jobs, entry), run.chooser), run.folder];
  });
}

/** On a narrow screen the selection lies below the folder, out of sight. */
function selectionBar(job: string): Child {
  const { length } = selectionIn(job);
  const review = h('button.primary', { onclick: () => byId('selection').focus() }, 'Review');
  return (
    length > 0 &&
    h('div.selection-bar', { 'data-key': 'bar' }, el('strong', `${counted(length, 'item')} selected`), review)
  );
}

function restoreList({ status }: View): RestoreList | undefined {
  const path = '/restores';
  // It is asked for with every poll, because a short restore may begin and end between two.
  return remote<RestoreList>(path, { path, revision: status.time }).value;
}

export function restoreTab(view: View): Child {
  const { revision } = view;
  const { settings } = currentRoute();
  const list = restoreList(view);
  return whenAnswered(remote<JobEntry[]>('jobs', { path: '/jobs', revision }), 'Loading…', (jobs) => {
    const named = jobs.filter(({ job }) => job === settings.get('job'));
    const entry = named.find(({ host }) => host === settings.get('host')) ?? named[0] ?? jobs[0];
    if (!entry) return el('p.card.quiet', 'There are no jobs yet.');
    const [latest, ...earlier] = list?.restores ?? [];
    return [
      latest && section('Latest restore', restoreCard(latest)),
      el(
        'div.columns.restoring',
        section('Browse', el('div.card', browser(jobs, entry, revision), selectionBar(entry.job))),
        section('Selection', selectionCard(entry.job, list, revision)),
      ),
      section('Find a file', finder()),
      earlier.length > 0 && section('Earlier restores', el('div.stack', earlier.map(restoreCard))),
    ];
  });
}
