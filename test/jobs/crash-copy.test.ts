// Whatever stops a copy, the run still restores, and the next copy succeeds unaided and is complete by itself.
import { hash } from 'node:crypto';
import { lstatSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { FaultPlan, injectFaults } from '../../device/virtual/faults';
import { backUp } from '../support/in-process';
import { sh } from '../support/programs';
import { contentsOf } from '../support/tree';
import { copyingSite, copyTo, restoreFrom } from './copy-support';
import { verifyRun } from './history-support';

// Starting the program again for each operation is slow, so a sample of them is struck. With EVERY_OPERATION=1 in the
// environment, each of them is.
const strideOf = (sample: number) => (process.env.EVERY_OPERATION ? 1 : sample);

async function siteWithRun() {
  const site = copyingSite({
    drive: { block_size: '32KiB' },
    shelf: { block_size: '64KiB' },
    extra: { spool_size: '300KiB' },
  });
  await backUp(site, 'full');
  return site;
}

/** The copy's marker is linked, because a copy of it would tell reel that the whole catalog is a copy. */
function saveAsIfKilled(site, name) {
  const script = 'mkdir "$1"; cp -a state tapes shelf "$1"; find state -name "run-*" -exec ln -f {} "$1"/{} ";"';
  sh(script, [name], { cwd: site.root });
}

async function expectRecovery(site, drive: string, source: string, skip: number) {
  const { error } = await copyTo(site, { drive });
  expect({ skip, error }).toEqual({ skip, error: null });
  for (const pool of ['nightly', 'offsite']) {
    const { tree, tapes } = await restoreFrom(site, pool);
    expect({ skip, pool, isSame: contentsOf(tree) === source }).toEqual({ skip, pool, isSame: true });
    expect(tapes.some((name) => name.startsWith(pool))).toBe(true);
  }
}

const FOLDERS = ['state', 'tapes', 'shelf'];

function pathsIn(folder: string): string[] {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map((entry) => relative(folder, join(entry.parentPath, entry.name))).sort();
}

/** As `contentsOf`, without the cost of starting programs. */
const filesIn = (folder: string) =>
  pathsIn(folder).map((path) => `${path} ${hash('sha256', readFileSync(join(folder, path)))}`);

/** Changes whenever a tape, a drive's position or the catalog does. */
function stampOf({ root }): string {
  const paths = FOLDERS.flatMap((name) => pathsIn(join(root, name)).map((path) => join(root, name, path)));
  const stamps = paths.map((path) => {
    const { size, mtimeNs } = lstatSync(path, { bigint: true });
    return `${path} ${size} ${mtimeNs}`;
  });
  return stamps.join();
}

afterEach(() => jest.restoreAllMocks());

// A kill leaves the files as they are at that moment. So one copy, whose files are saved before each operation of
// either drive, gives all that a kill can leave.
test.each([
  ['two drives', 'shelf'],
  ['one drive', 'vault'],
])(
  'what a kill leaves at every drive operation of a copy with %s',
  async (_, drive) => {
    const site = await siteWithRun();
    // With a trigger set, each record is an operation by itself.
    for (const name of ['tapes', 'shelf'])
      injectFaults(join(site.root, name), { trigger: { on: 'any', effect: 'none' } });
    const moments = new Map<string, number>();
    let operations = 0;
    const spy = jest.spyOn(FaultPlan.prototype, 'pass').mockImplementation(() => {
      const stamp = stampOf(site);
      if (!moments.has(stamp)) {
        moments.set(stamp, operations);
        saveAsIfKilled(site, `before-${operations}`);
      }
      operations++;
      return undefined;
    });
    expect((await copyTo(site, { drive })).status).toBe('ok');
    spy.mockRestore();
    expect(moments.size).toBeGreaterThan(15);

    const source = filesIn(site.source);
    for (const skip of moments.values()) {
      for (const name of FOLDERS) {
        rmSync(join(site.root, name), { recursive: true });
        renameSync(join(site.root, `before-${skip}`, name), join(site.root, name));
      }
      // The copy checks every file of the first one, so that needs no restore of its own.
      const { error, runs, copies } = await copyTo(site, { drive });
      expect({ skip, error, runs, notices: copies[0]?.notices }).toEqual({ skip, error: null, runs: [1], notices: [] });
      const { tree, tapes } = await restoreFrom(site, 'offsite');
      const isAlone = tapes.every((name) => name.startsWith('offsite'));
      expect({ skip, isAlone, files: filesIn(tree) }).toEqual({ skip, isAlone: true, files: source });
    }
  },
  900_000,
);

test.each([
  ['SIGKILL', 'the drive that writes', 'shelf', 'shelf', 'kill', strideOf(13)],
  ['EIO', 'the drive that writes', 'shelf', 'shelf', 'EIO', strideOf(7)],
  ['EIO', 'the drive that reads', 'shelf', 'tapes', 'EIO', strideOf(11)],
  ['SIGKILL', 'the only drive', 'vault', 'tapes', 'kill', strideOf(37)],
  ['EIO', 'the only drive', 'vault', 'tapes', 'EIO', strideOf(17)],
])(
  '%s in %s, all through a copy',
  async (_, __, drive, library, effect, stride) => {
    const site = await siteWithRun();
    const folder = join(site.root, library);
    const source = contentsOf(site.source);
    sh('mkdir saved; cp -a state tapes shelf saved', [], { cwd: site.root });

    let failures = 0;
    for (let skip = 0; ; skip += stride) {
      sh('rm -r state tapes shelf; cp -a saved/* .', [], { cwd: site.root });
      injectFaults(folder, { trigger: { on: 'any', skip, effect } });
      const hasFailed =
        effect === 'kill'
          ? site.reel('copy', 'home', '--pool', 'offsite', '--drive', drive).signal === 'SIGKILL'
          : (await copyTo(site, { drive })).status === 'failed';
      if (readFileSync(join(folder, '.faults'), 'utf8').includes('trigger')) break;
      injectFaults(folder, undefined);
      failures += Number(hasFailed);

      // A read error marks the first copy as damaged, which a verify disproves.
      if (hasFailed && effect === 'EIO' && library === 'tapes') await verifyRun(site);
      await expectRecovery(site, drive, source, skip);
    }
    expect(failures).toBeGreaterThan(0);
  },
  process.env.EVERY_OPERATION ? 3_600_000 : 900_000,
);
