// A file's versions, each of which can be picked for a restore.
import { counted, formatSize } from '../../../base/units.js';
import type { FileVersion } from '../../../jobs/history/file-versions.js';
import type { VersionList } from '../version-list.js';
import { closeButton, openDialog } from './dialogs.js';
import { type Child, el, h } from './dom.js';
import { remote, whenAnswered } from './remote.js';
import { queryOf } from './route.js';
import { checkboxFor } from './selection.js';
import { describeWhereabouts } from './tape-words.js';
import { date, when } from './words.js';

let openings = 0;

function describeRuns({ first, last }: FileVersion): string {
  if (first.run === last.run) return `Backed up ${when(first.started)}, run ${first.run}`;
  return `Backed up ${date(first.started)} to ${date(last.started)}, runs ${first.run}–${last.run}`;
}

function versionRow(job: string, version: FileVersion, { tapes }: VersionList): Child {
  const { path, size, mtime, last, deletedBy, copies } = version;
  const located = (label: string): string => {
    const tape = tapes.find((each) => each.label === label);
    return tape ? `${label} (${describeWhereabouts(tape)})` : label;
  };
  const stored = copies.map((copy) => copy.tapes.map(located).join(' and ')).join(', or ');
  const checkbox = h('input', checkboxFor(job, { run: last.run, started: last.started, path }));
  return [
    deletedBy && el('li.deletion', el('span.badge.failed', `Deleted by ${when(deletedBy.started)}`)),
    el(
      'li',
      el(
        'label.check.version',
        checkbox,
        el(
          'div',
          el('p', el('strong', `Modified ${when(mtime)}`), ` · ${formatSize(size)}`),
          el('p.quiet', describeRuns(version)),
          el('p.quiet', stored ? `On ${stored}` : 'Its tape is no longer known.'),
        ),
      ),
    ),
  ];
}

export function openVersions(job: string, run: number, path: string): void {
  openings++;
  const question = { path: `/runs/${run}/versions${queryOf({ path })}`, revision: openings };
  const showAll = (list: VersionList): Child => {
    const rows = list.versions.map((version) => versionRow(job, version, list));
    return [
      el('p.quiet', `${counted(list.versions.length, 'version')}. Tick the one to restore.`),
      el('ul.versions', rows),
    ];
  };
  openDialog(() => ({
    title: `Versions of ${path.slice(path.lastIndexOf('/') + 1)}`,
    body: [
      el('code.path', path),
      whenAnswered(remote<VersionList>('versions', question), 'Looking through the runs…', showAll),
    ],
    buttons: closeButton('Done'),
  }));
}
