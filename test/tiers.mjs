// Which test files belong to which tier. Each entry is the start of a path below test/.

/** Together they take well under a minute, and need neither root nor any system package. */
const QUICK = [
  'archive/pattern-set',
  'base/',
  'catalog/database',
  'catalog/remembered',
  'cli/parse-date',
  'config/',
  'device/',
  'jobs/clocks',
  'rmt/access',
  'rmt/additions',
  'rmt/reply-parser',
  'snapshot/',
  'tar/text',
  'threads/pool-width',
  'threads/ring',
  'threads/task-table',
  'volumes/cursor',
  'volumes/drive-watch',
  'volumes/line-buffer',
  'volumes/readiness',
];

/** The lab, the browser, simulations and exhaustive sweeps. The slowest come first, and are started in this order. */
export const LONG = [
  'lab/',
  'tar/like-gnu',
  'jobs/crash',
  'simulation/',
  'tar/differential',
  'jobs/boundary-sweep',
  'jobs/encoding-sweep',
  'jobs/random-changes',
  'archive/volume-sweep',
  'daemon/web/page',
  // These start many programs or play many nights. They would take `npm test` past its eight minutes.
  'jobs/scan.test',
  'jobs/round-trip',
  'rmt/jobs',
  'jobs/health',
  'jobs/encryption',
  'jobs/encoding-damage',
  'jobs/odd-sources',
  'archive/formats',
  'archive/many-files',
  'jobs/slow-storage',
  'tar/differences',
  'tar/incremental',
  'daemon/tape-plan',
  'daemon/endurance',
];

const PATTERNS = {
  // What `npm run test:quick` runs.
  quick: `(${QUICK.join('|')})`,
  // What `npm test` runs: the quick tests, and every file that is in neither list.
  standard: `(?!${LONG.join('|')})`,
  long: `(${LONG.join('|')})`,
  all: '',
};

/** A regular expression for the paths of a tier's files, relative to test/. */
export function patternOf(tier) {
  if (!Object.hasOwn(PATTERNS, tier)) {
    throw new Error(`There is no test tier "${tier}". Use one of ${Object.keys(PATTERNS).join(', ')}.`);
  }
  return `${PATTERNS[tier]}.*\\.test\\.ts$`;
}
