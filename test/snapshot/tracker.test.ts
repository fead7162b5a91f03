import { Catalog } from '../../catalog/catalog';
import { Layers } from '../../catalog/layers';
import { Tree } from '../../catalog/tree';
import { LayerWriter } from '../../snapshot/layer-writer';
import { SnapshotTracker } from '../../snapshot/tracker';
import { scratch } from '../support/scratch';

const LOCATION = { offset: 0, headerLength: 0, bodyLength: 0, headerCrc: 0, sha256: '\0'.repeat(32) };
const FINE = { sec: 1000, nsec: 500_000_000 };
const COARSE = { sec: 1000, nsec: 0 };

/** Stores one file in a first run, and returns what a second run makes of it. */
function secondVerdict(ctime, readAt, change = {}) {
  const catalog = new Catalog(scratch());
  const layers = new Layers(catalog.db);
  const top = { path: '', state: 'listed' };
  const stat = {
    type: 'file',
    mode: 0o644,
    uid: 0,
    gid: 0,
    size: 1,
    links: 1,
    device: 1,
    inode: 7,
    mtime: FINE,
    ctime,
  };
  const look = (runId, chain, seen) => {
    const writer = new LayerWriter(layers, runId);
    const tracker = new SnapshotTracker({ previous: new Tree(layers, chain), writer, locate: () => LOCATION });
    tracker.planRenames([top]);
    const [verdict] = tracker.compare({
      directory: top,
      listing: { names: ['/f'], kinds: ['file'] },
      statOf: () => seen,
    });
    return { tracker, writer, verdict };
  };
  const { tracker, writer } = look(1, [], stat);
  tracker.stored(top, '/f', { stat, readAt, member: { type: 'file', size: 1 }, outcome: 'whole' }, 'new');
  writer.flush();
  const { verdict } = look(2, [1], { ...stat, ...change });
  catalog.close();
  return verdict;
}

test.each([
  ['within a tick of its reading', FINE, 1_000_505, 'retried'],
  ['well before its reading', FINE, 1_000_600, 'keep'],
  ['in whole seconds, just before its reading', COARSE, 1_001_900, 'retried'],
  ['in whole seconds, well before its reading', COARSE, 1_003_000, 'keep'],
  ['by a clock that is far ahead', FINE, 5000, 'keep'],
])('an unchanged file stamped %s', (_, ctime, readAt, verdict) => {
  expect(secondVerdict(ctime, readAt)).toBe(verdict);
});

test.each([
  [{ device: 2 }, 'keep'],
  [{ inode: 8 }, 'metadata'],
  [{ ctime: { sec: 900, nsec: 1 } }, 'metadata'],
  [{ mtime: { sec: 900, nsec: 1 } }, 'content'],
  [{ size: 2 }, 'content'],
  [{ type: 'fifo' }, 'content'],
])('a file that now has %j', (change, verdict) => {
  expect(secondVerdict(FINE, 2_000_000, change)).toBe(verdict);
});
