// Whatever is learnt of a copy is recorded, and no later run relies on what is lost.
import { chmodSync, existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { backUp, withContext } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise, programPath, run } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import {
  expectRestores,
  fillTape,
  loseCatalog,
  oneRunPerTape,
  restorableIds,
  runsOf,
  scanTapes,
  settle,
  shell,
  smallSite,
  tapeStates,
  verifyRun,
} from './history-support';

const contentOf = (name) => noise(40_000, name);
const inside = (name) => contentOf(name).subarray(20_000, 20_016);

/** A full of eight files over two tapes; g lies on both. */
async function twoTapes(settings = {}) {
  const site = smallSite(settings);
  writeFiles(site.source, Object.fromEntries([...'abcdefgh'].map((name) => [`dir/${name}`, contentOf(name)])));
  settle();
  await backUp(site);
  return site;
}

/** Spoils the last file from its last bytes on, and the zeros after it that end the archive. */
function damageEnd(site) {
  const path = join(site.tapes, '2', '000001');
  const part = readFileSync(path);
  const end = part.findLastIndex((byte) => byte !== 0);
  writeFileSync(path, part.fill('x', end - 10, end + 600));
}

describe('after a verify has found damage', () => {
  test.each([
    ['directory records', (site) => site.flipBit(1, 1, 'Yc\0'), false],
    ['directory records and a file', (site) => ['Yc\0', inside('b')].forEach((at) => site.flipBit(1, 1, at)), false],
    ['the last file and the end marker', damageEnd, false],
    ["a file's header", (site) => site.flipBit(1, 1, 'PaxHeaders/c'), false],
    [
      "a volume's header and a file",
      (site) => ['volume.offset', inside('h')].forEach((at) => site.flipBit(2, 1, at)),
      false,
    ],
    ['an unreadable record', (site) => site.inject({ badRecords: [{ slot: 1, file: 1, record: 4 }] }), false],
    ['a tape that the operator gave up on', (site) => shell(site, 'mv tapes/1 elsewhere'), false],
    ['the index', (site) => site.flipBit(2, 3, 'F\tc'), true],
    ['a seal', (site) => site.flipBit(1, 2, 'digest'), true],
  ])('in %s, the next backup is a full, and says why', async (_, damage, restorable) => {
    const site = await twoTapes();
    damage(site);
    await verifyRun(site);
    expect(await runsOf(site)).toMatchObject([
      { restorable, [restorable ? 'damage' : 'unrestorableReason']: expect.stringContaining('run 1: ') },
    ]);
    site.inject();
    expect(await backUp(site)).toMatchObject({
      status: 'ok',
      level: 'full',
      notices: [expect.stringContaining('because run 1 cannot be relied on')],
    });
    await expectRestores(site);
  });

  test("in a file's content, only that file is stored again, and GNU tar restores the result", async () => {
    const site = await twoTapes();
    site.flipBit(1, 1, inside('b'));
    await verifyRun(site);
    expect(await backUp(site)).toMatchObject({
      base: 1,
      files: 1,
      notices: [expect.stringMatching(/stores 1 file again.*dir\/b/)],
    });
    expect(await restorableIds(site)).toEqual([2]);
    expect(contentsOf(site.restoreWithTar(2))).toBe(contentsOf(site.source));
  });

  test('a file counts against the runs that have that version, through renames and links', async () => {
    const site = await twoTapes();
    for (const change of ['mv dir moved', 'echo new >moved/a', 'echo newer >moved/b', 'rm -r moved']) {
      shell(site, `cd source; ${change}`);
      await backUp(site);
    }
    site.flipBit(1, 1, inside('b'));
    await verifyRun(site, 1);
    expect(await restorableIds(site)).toEqual([4, 5]);
    expect((await runsOf(site))[2].unrestorableReason).toMatch(/moved\/b is damaged/);
  });

  test('in an incremental, the next one builds on the run before it', async () => {
    const site = await twoTapes();
    writeFiles(site.source, { later: 'later' });
    await backUp(site);
    site.flipBit(2, 4, 'Ylater');
    await verifyRun(site);
    expect(await backUp(site)).toMatchObject({ base: 1, files: 1 });
  });

  test('a clean verify clears the mark, also for a catalog that is rebuilt later', async () => {
    const site = await twoTapes();
    site.inject({ badRecords: [{ slot: 1, file: 1, record: 4 }] });
    await verifyRun(site);
    await backUp(site);
    site.inject();
    await verifyRun(site, 1);
    expect(await restorableIds(site)).toEqual([1, 2]);
    await backUp(site);
    loseCatalog(site);
    await scanTapes(site);
    expect(await restorableIds(site)).toEqual([1, 2, 3]);
  });

  test.each([
    ['was forgotten', (site) => site.json('tapes', 'forget', 'nightly-0001', '--force')],
    ['is away', (site) => shell(site, 'mv tapes/1 away')],
  ])('a verify while the damaged tape %s clears nothing, here or in later indexes', async (_, withdraw) => {
    const site = await twoTapes({ extra: { operator: { timeout: '1s' } } });
    const lastVerified = () => withContext(site, ({ catalog }) => catalog.copies.ofRun(1)[0].verifiedAt);
    site.flipBit(1, 1, inside('b'));
    await verifyRun(site);
    const before = await lastVerified();
    withdraw(site);
    expect(site.attempt('verify', 'home').exit).toBe(2);
    expect(await lastVerified()).toBe(before);

    shell(site, '[ ! -e away ] || mv -T away tapes/1');
    await scanTapes(site);
    expect(await restorableIds(site)).toEqual([]);
    await backUp(site, 'full');
    loseCatalog(site);
    await scanTapes(site);
    expect(await restorableIds(site)).toEqual([2]);
  });

  test("the next run's index carries it through a rebuild of the catalog", async () => {
    const site = await twoTapes();
    site.flipBit(1, 1, inside('b'));
    await verifyRun(site);
    await backUp(site);
    loseCatalog(site);
    expect((await scanTapes(site)).notRestorable).toEqual([{ run: 1, reason: expect.stringContaining('dir/b') }]);
    expect(await backUp(site, 'differential')).toMatchObject({ base: 1, files: 1 });
    await expectRestores(site);
  });
});

test('a run whose only tape cannot be read at its verify is no base', async () => {
  const after = '[ -e done ] || { shred -n1 -x tapes/1/0*; touch done; }';
  const site = smallSite({ job: { verify: true, after }, extra: { operator: { timeout: '1s' } } });
  writeFiles(site.source, { a: 'a' });
  expect(site.attempt('backup', 'home')).toMatchObject({ exit: 2, restorable: false });
  expect(await backUp(site)).toMatchObject({ level: 'full', files: 1, verified: true });
});

describe('a restore', () => {
  const restore = (site, ...args) => {
    const target = site.newTarget();
    const report = site.attempt('restore', 'home', '--to', target, ...args);
    return { report, names: readdirSync(join(target, site.source, 'dir')).join('') };
  };

  test.each([
    ['cannot be read records that', 'shred -n1 -x tapes/1/0*', []],
    ['is only away records nothing', 'mv tapes/1 elsewhere', [1]],
  ])('whose tape %s, and goes on with the other tapes when nobody comes', async (_, mishap, restorable) => {
    const site = await twoTapes({ extra: { operator: { timeout: '1s' } } });
    shell(site, mishap);
    const { report, names } = restore(site);
    expect([report.exit, report.code, names, report.damaged.length]).toEqual([2, 'request-timeout', 'h', 7]);
    expect(await restorableIds(site)).toEqual(restorable);
  });

  test.each([
    ['nightly-0001', 'h'],
    ['nightly-0002', 'abcdef'],
  ])('after %s is forgotten gives what is whole on the other tape, and names the rest', async (tape, whole) => {
    const site = await twoTapes();
    site.json('tapes', 'forget', tape, '--force');
    const { report, names } = restore(site);
    expect([report.exit, report.restorable, names]).toEqual([2, false, whole]);
    expect([...names, ...report.damaged.map((path) => path.at(-1))].sort().join('')).toBe('abcdefgh');
    expect(report.stderr).toContain(`is lost: tape ${tape} was forgotten`);
  });

  test('of a run whose base is not in the catalog gives what the run itself stored', async () => {
    const site = await twoTapes();
    writeFiles(site.source, { 'dir/new': 'new' });
    await backUp(site);
    site.flipBit(2, 3, 'F\tc');
    shell(site, 'rm -r tapes/1 state');
    await scanTapes(site);
    const { report, names } = restore(site);
    expect([report.exit, report.code, names]).toEqual([2, 'missing-base', 'new']);
  });
});

describe('retention', () => {
  test('forgetting one tape frees no other, even past its retention', async () => {
    const site = await twoTapes({ pool: { retention: '0s' } });
    const before = readFileSync(site.tapeFile(2, 1));
    site.json('tapes', 'forget', 'nightly-0001', '--force');
    expect((await backUp(site)).level).toBe('full');
    expect(readFileSync(site.tapeFile(2, 1)).equals(before)).toBe(true);
  });

  test.each([
    ['directory records', 1, 'Yfiller'],
    ['index', 3, 'F\tfiller'],
  ])('a full with damaged %s releases neither the full before it nor its incrementals', async (_, file, where) => {
    const site = oneRunPerTape('0s');
    for (const level of ['full', 'incremental', 'full']) await fillTape(site, level);
    expect(await tapeStates(site)).toEqual(['expired', 'expired', 'full']);
    site.flipBit(3, file, where);
    await verifyRun(site);
    expect((await tapeStates(site))[0]).toBe('full');
    if (file === 1) expect(await tapeStates(site)).toEqual(['full', 'full', 'full']);
  });

  test('a full whose only fault is its index outlasts a newer one that has lost a file', async () => {
    const site = oneRunPerTape('0s');
    for (const level of ['full', 'full']) await fillTape(site, level);
    site.flipBit(1, 3, 'F\tfiller');
    site.flipBit(2, 1, readFileSync(join(site.source, 'filler')).subarray(1000, 1016));
    for (const run of [1, 2]) await verifyRun(site, run);
    await fillTape(site, 'incremental');
    expect(await restorableIds(site)).toEqual([1, 3]);
    expect((await tapeStates(site))[0]).toBe('full');
  });
});

describeWith('root', 'setpriv')('a folder that cannot be read', () => {
  const POWERS = '-dac_override,-dac_read_search';

  function nightWithoutFolder(site, level) {
    writeFiles(site.source, { filler: noise(60_000, level) });
    chmodSync(join(site.source, 'dir'), 0);
    const reel = [process.execPath, programPath('reel'), '-c', site.config, 'backup', 'home', '-l', level];
    expect(run('setpriv', ['--bounding-set', POWERS, '--inh-caps', POWERS, ...reel]).status).toBe(1);
    chmodSync(join(site.source, 'dir'), 0o755);
  }

  function siteWithFolder() {
    const site = oneRunPerTape('0s');
    site.configure({ drive: { capacity: '100KiB' } });
    writeFiles(site.source, { 'dir/only-copy': 'one' });
    return site;
  }

  const keptRuns = (site) => site.json('tapes').flatMap(({ runs, state }) => (state === 'expired' ? [] : runs));

  test('keeps its last copy, and no more, until a full has it again', async () => {
    const site = siteWithFolder();
    await fillTape(site);
    writeFiles(site.source, { 'dir/only-copy': 'two' });
    await fillTape(site, 'incremental');
    for (let night = 0; night < 2; night++) nightWithoutFolder(site, 'full');
    expect(keptRuns(site)).toEqual([1, 2, 4]);
    loseCatalog(site);
    await scanTapes(site);
    expect(site.json('tapes')[0].keptFor).toMatch(/files that run 4 of home could not read/);
    await fillTape(site);
    expect(site.json('tapes')[0].state).toBe('expired');
  });

  test('keeps the copy before its last, when the tape with that one is forgotten', async () => {
    const site = siteWithFolder();
    await fillTape(site);
    await fillTape(site);
    nightWithoutFolder(site, 'full');
    expect(keptRuns(site)).toEqual([2, 3]);
    site.json('tapes', 'forget', 'nightly-0002', '--force');
    expect(keptRuns(site)).toEqual([1, 3]);
  });

  test.each([
    ['a full', ['full']],
    ['a full and an incremental', ['full', 'incremental']],
  ])('keeps its last copy although the index of %s that missed it is lost', async (_, levels) => {
    const site = siteWithFolder();
    await fillTape(site);
    for (const level of ['full', ...levels]) nightWithoutFolder(site, level);
    for (const index of levels.keys()) site.flipBit(3 + index, 3, 'F\tfiller');
    loseCatalog(site);
    await scanTapes(site);
    nightWithoutFolder(site, 'full');
    expect(keptRuns(site)).toEqual([1, 3 + levels.length]);
    await fillTape(site);
    expect(keptRuns(site)).toEqual([4 + levels.length]);
  });

  test('keeps a copy that the catalog learns of only afterwards', async () => {
    const site = siteWithFolder();
    await fillTape(site);
    loseCatalog(site);
    nightWithoutFolder(site, 'full');
    await scanTapes(site);
    expect(site.json('tapes')[0]).toMatchObject({ state: 'full', keptFor: expect.stringContaining('could not read') });
  });
});

test('status, check and runs show the newest restorable run, and a job with none is overdue', async () => {
  const site = oneRunPerTape('30d');
  await fillTape(site);
  await fillTape(site, 'incremental');
  const lose = (slot) => {
    site.flipBit(slot, 1, 'Yfiller');
    return verifyRun(site, slot);
  };
  await lose(2);
  expect(site.json('status').jobs).toMatchObject([
    { last: { restorable: false }, lastRestorable: { run: 1 }, overdue: false },
  ]);
  expect(site.reel('check').stdout).toMatch(/warning +restorable: run 2 is not restorable.*newest restorable run is 1/);
  expect(site.reel('runs').stdout).toMatch(/nightly-0002; NOT RESTORABLE: run 2: tape nightly-0002/);
  await lose(1);
  expect(site.reel('status').stdout).toMatch(/home +NOT RESTORABLE, OVERDUE .* none/);
});

describe('a chain in two libraries', () => {
  async function moved() {
    const site = await twoTapes();
    site.configure({ job: { drive: 'new' }, extra: { drives: { new: { device: 'virtual:more', slots: 3 } } } });
    writeFiles(site.source, { later: 'later' });
    expect(await backUp(site)).toMatchObject({ base: 1, parts: [{ label: 'nightly-0003' }] });
    return site;
  }

  test('restores with one command', async () => expectRestores(await moved()));

  test.each(['works', 'is broken'])('restores after its tapes were moved, when the old drive %s', async (state) => {
    const site = await moved();
    for (const slot of [1, 2]) renameSync(join(site.tapes, `${slot}`), join(site.root, `more/${slot + 1}`));
    if (state === 'is broken') {
      shell(site, 'rm -r tapes');
      writeFileSync(site.tapes, '');
    }
    await expectRestores(site);
    expect(existsSync(join(site.root, 'more/2/000001'))).toBe(true);
  });
});
