import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { adviseOnExcludes, excludeMatcher } from '../../jobs/backup/excludes';
import { backUp, restoreRun } from '../support/in-process';
import { eventually, programPath, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { contentsOf, namesIn } from '../support/tree';

function siteWith(files, settings = {}) {
  const site = new Site(scratch(), settings);
  writeFiles(site.source, files);
  sh('sleep 0.05');
  return site;
}
const change = (site, script) => sh(`${script}; sleep 0.05`, [], { cwd: site.source });
const read = (...path) => readFileSync(join(...path), 'utf8');

describe('ignore', () => {
  const FILES = { 'a/f': 'one', 'b/f': 'two', g: 'three' };
  const NEW_INODES = 'cp -a . ../copy; rm -r ./*; mv ../copy/* .; rmdir ../copy';
  const FARM = 'cp -al . ../farm';

  test.each([
    [['ctime'], FARM, 0],
    [['ctime'], NEW_INODES, 3],
    [['inode'], FARM, 3],
    [['inode', 'ctime'], NEW_INODES, 0],
    [['inode', 'ctime'], 'chmod 600 g; echo more >>a/f', 2],
  ])('%j, after "%s", stores %i files', async (ignore, script, files) => {
    const site = siteWith(FILES, { job: { ignore } });
    await backUp(site);
    change(site, script);
    expect((await backUp(site)).files).toBe(files);
  });

  test('"inode" takes no directory for another because of its number', async () => {
    const site = siteWith(FILES, { job: { ignore: ['inode', 'ctime'] } });
    change(site, 'touch -r a/f b/f');
    await backUp(site);
    // The directory that was a is now called c, and holds what b held.
    change(site, 'mv b/f a/f; rmdir b; mv a c');
    await backUp(site);
    expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
  });

  test('is pointed to when most of a run was stored for metadata', async () => {
    const site = siteWith(FILES);
    expect((await backUp(site)).notices).toEqual([]);
    change(site, FARM);
    expect(site.reel('backup', 'home').stdout).toContain('ignore = ["inode", "ctime"]');
  });

  test('takes nothing else', () => {
    const site = siteWith({}, { job: { ignore: ['mtime'] } });
    expect(site.attempt('check').error).toMatch(/ignore.*"inode" or "ctime"/);
  });
});

describe('excludes', () => {
  const advice = (pattern) => adviseOnExcludes({ exclude: [pattern], sources: ['/srv/a'] });

  test.each([
    ['./x', '/srv/a/x'],
    ['/x/*.o', '/srv/a/x/*.o'],
    ['$HOME/x', `${homedir()}/x`],
    ['${HOME}/x/', `${homedir()}/x`],
    ['x//y', 'x/y'],
    ['/srv/a/./x', '/srv/a/x'],
  ])('%s is answered with %s', (pattern, spelling) => {
    expect(advice(pattern)).toEqual([expect.stringContaining(`Write "${spelling}"`)]);
  });

  test.each(['x', 'x/', '*.o', '.git', '..x', '/srv/a/x', '/srv/*/x', '/*.o', '**/x', '$RECYCLE.BIN', '~$*', '~*'])(
    '%s needs no advice',
    (pattern) => expect(advice(pattern)).toEqual([]),
  );

  test('the advice is in the summary and in check, and following it works', async () => {
    const site = siteWith({ 'x/f': '', 'in/x/f': '' }, { job: { exclude: ['./x'] } });
    const [notice] = (await backUp(site)).notices;
    expect(site.reel('check')).toMatchObject({ status: 1, stdout: expect.stringContaining(notice) });
    site.configure({ job: { exclude: [/Write "(.*)"/.exec(notice)[1]] } });
    expect((await backUp(site)).notices).toEqual([]);
    expect(namesIn(await restoreRun(site))).toEqual(['in/x/f']);
  });

  test('two stars between slashes stand for any number of directories', () => {
    const matches = excludeMatcher(['/src/**/m/**/x']);
    const levels = fc.array(fc.constantFrom('a/', 'b.c/', 'mm/'), { maxLength: 3 }).map((names) => names.join(''));
    const property = fc.property(levels, levels, (upper, lower) => {
      expect(matches(`/src/${upper}m/${lower}x`)).toBe(true);
      expect([matches(`/src/${upper}m/${lower}ax`), matches(`/src/${upper}${lower}x`)]).toEqual([false, false]);
    });
    fc.assert(property, { seed: 1, numRuns: 50 });
  });
});

describe('a deleted file', () => {
  const site = siteWith({ early: '1', late: 'first', stays: '' });
  const at = (name) => join(site.source, name);
  const attempt = (...args) => site.attempt('restore', 'home', '--to', site.newTarget(), ...args);

  beforeAll(async () => {
    await backUp(site);
    change(site, 'rm early; printf second >late');
    await backUp(site);
    change(site, 'touch newest');
    await backUp(site);
    change(site, 'rm late');
    await backUp(site, 'full');
  });

  test('comes back from the last run that had it, each from its own', () => {
    expect(attempt('--last-seen', at('late'))).toMatchObject({ exit: 0, run: 3, files: 1 });
    const copy = site.restore('--last-seen', at('early'), 'la?e');
    expect([namesIn(copy), read(copy, 'late')]).toEqual([['early', 'late'], 'second']);
    expect(read(site.restore('--run', 1, `--last-seen=${at('late')}`), 'late')).toBe('first');
  });

  test('is pointed to when the chosen run lacks it', () => {
    expect(attempt(at('stays'), at('late'))).toMatchObject({
      exit: 2,
      error: expect.stringMatching(/last seen in run 3/),
    });
    expect(attempt('ear*').error).toMatch(/--run 1 or --last-seen/);
    expect(attempt('--run', 1, at('newest')).error).toMatch(/later run 4/);
    expect(attempt('--last-seen', at('never'))).toMatchObject({ exit: 2, code: 'no-such-path' });
    expect(attempt('--last-seen')).toMatchObject({ exit: 2, code: 'usage' });
  });
});

describe('what before and after print', () => {
  const extra = { notify: [{ command: 'cat >notice', on: ['success', 'failure'] }] };

  test('ends up in the log and the notification, as text', () => {
    const job = { before: String.raw`seq 100; printf 'locked \033[2J\n' >/dev/stderr; exit 4`, after: 'echo resumed' };
    const site = siteWith({}, { job, extra });
    const { stdout, stderr } = site.reel('backup', 'home', '--json');
    expect(stderr).toContain('\n50\n');
    expect(JSON.parse(stdout).error).toContain('locked \\033[2J');
    const notice = JSON.parse(read(site.root, 'notice'));
    expect(notice.output).toEqual({ before: expect.arrayContaining(['82', '100']), after: ['resumed'] });
    expect(notice.output.before).toHaveLength(20);
    expect(notice.text).toMatch(/100\n.*locked[^]*resumed/);
    expect(read(site.state, 'reel.log')).toMatch(/"100","locked.*\n[^]*"resumed"/);
  });

  test('a service that they start neither holds the run up nor dies with it', async () => {
    const service = 'for i in $(seq 1000); do [ -e go ] && break; sleep 0.1; done; echo late; echo later; touch alive';
    const site = siteWith({}, { job: { after: `(${service}) & echo started` }, extra });
    sh('node "$1" -c "$2" backup home >/dev/null 2>&1; touch go', [programPath('reel'), site.config], {
      cwd: site.root,
    });
    expect(JSON.parse(read(site.root, 'notice')).text).toContain('started');
    await eventually(() => existsSync(join(site.root, 'alive')));
  });
});
