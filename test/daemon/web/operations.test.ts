// The routes that restore files and handle tapes. The tests share one daemon, and each leaves the site to the next.
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { settle, smallSite } from '../../jobs/history-support';
import { backUp } from '../../support/in-process';
import { farOff, requestAt } from '../../support/operator';
import { eventually, noise, PROJECT } from '../../support/programs';
import { writeFiles } from '../../support/scratch';
import { sharedConsole } from './support';

const startConsole = sharedConsole();
const site = smallSite({
  drive: { slots: 6 },
  pool: { offsite: 'bank' },
  job: { schedule: [{ level: 'incremental', cron: farOff() }] },
});
const restoreTo = join(site.root, 'restores');
const inSource = (name: string) => `${site.source}/${name}`;
let web;

beforeAll(async () => {
  writeFiles(site.source, { big: noise(300_000), 'docs/note': 'first', gone: 'soon', 'a*': 'star', ab: 'no star' });
  writeFiles(site.source, { 'caf\\351': 'spelt like the other' });
  writeFileSync(Buffer.from(inSource('caf\xe9'), 'latin1'), 'not UTF-8');
  settle();
  await backUp(site);
  writeFiles(site.source, { 'docs/note': 'second' });
  rmSync(inSource('gone'));
  await backUp(site);
  web = await startConsole(site, { restore_to: 'restores' });
});

const get = async (path: string) => (await web.call(`/api${path}`)).body;
const post = (path: string, body?) => web.post(`/api${path}`, body);
const ended = ({ id }) =>
  eventually(async () => {
    const restore = await get(`/restores/${id}`);
    return restore.status !== 'running' && restore;
  });

test("each route in the manual's table exists, needs the token, and cannot be acted on by another site", async () => {
  const manual = readFileSync(join(PROJECT, 'docs/web-console.md'), 'utf8');
  const routes = [...manual.matchAll(/`(GET|POST) (\/api\/[^`?]+)/g)];
  expect(routes.length).toBeGreaterThan(30);
  const cookie = (await web.call(web.url, { headers: {} })).headers.get('set-cookie').split(';')[0];
  for (const [, method, path] of routes) {
    const statusWith = async (headers) => [path, (await web.call(path, { method, headers })).status];
    expect(await statusWith({})).toEqual([path, 401]);
    if (method === 'POST') expect(await statusWith({ cookie })).toEqual([path, 403]);
    // The manual's placeholders name nothing here, so no action gets far.
    expect([path, (await web.call(path, { method })).body.code]).not.toEqual([path, 'no-such-route']);
  }
});

test('the plan is that of the command, with the tapes to carry', async () => {
  const plan = await get('/plan?days=3');
  const printed = site.json('plan', '--days', 3);
  expect(plan).toMatchObject({ days: 3, runs: printed.runs, pools: printed.pools, room: printed.room });
  expect(plan.runs).toHaveLength(3);
  expect(plan.errands[0]).toMatchObject({ action: 'take', label: 'nightly-0001', place: 'bank' });
  expect(await web.call('/api/plan?days=0')).toMatchObject({ status: 400, body: { code: 'usage' } });
});

test('what was listed is restored exactly, deleted files too, into a new folder', async () => {
  const { entries } = await get(`/runs/2/files?deleted=true&path=${site.source}`);
  const items = entries
    .filter(({ name }) => ['docs', 'gone', 'a*', 'caf\\351'].includes(name))
    .map(({ run, path }) => ({ run, path }));
  const preview = (await post('/restores/preview', { items })).body;
  expect(preview).toMatchObject({ files: 4, problems: [], inSubfolders: false });
  expect(preview.tapes).toContainEqual({ label: 'nightly-0002', place: null, library: 'vault', slot: 2 });
  expect(existsSync(restoreTo)).toBe(false);

  const restore = await ended((await post('/restores', { items })).body);
  expect(restore).toMatchObject({ status: 'ok', files: 4, runs: [1, 2], error: null });
  expect([dirname(restore.folder), statSync(restore.folder).mode & 0o777]).toEqual([restoreTo, 0o700]);
  const copy = join(restore.folder, site.source);
  expect(readdirSync(copy, 'latin1').sort()).toEqual(['a*', 'caf\xe9', 'docs', 'gone']);
  expect(readFileSync(join(copy, 'docs/note'), 'utf8')).toBe('second');
  expect(existsSync(inSource('gone'))).toBe(false);
});

test('two versions of one file are kept apart', async () => {
  const { versions } = await get(`/runs/2/versions?path=${inSource('docs/note')}`);
  const items = versions.map(({ path, last }) => ({ run: last.run, path }));
  const { folder } = await ended((await post('/restores', { items })).body);
  const read = (run) => readFileSync(join(folder, `run-${run}`, inSource('docs/note')), 'utf8');
  expect([read(1), read(2)]).toEqual(['first', 'second']);
});

test('a request cannot say where to restore, and bad input makes no folder', async () => {
  const before = readdirSync(restoreTo);
  const item = { run: 2, path: inSource('ab') };
  const cases = [
    ['/restores', { items: [item], to: '/' }, 400, /no field "to"/],
    ['/restores?to=..', { items: [item] }, 400, /no field "to"/],
    ['/restores', { items: [{ ...item, target: site.source }] }, 400, /no field "target"/],
    ['/restores', { items: [] }, 400, /1 to 1000/],
    ['/restores', { items: Array(1001).fill(item) }, 400, /1 to 1000/],
    ['/restores', { items: [{ run: 2, path: '--delete' }] }, 400, /absolute path/],
    ['/restores', { items: [{ run: 2, path: inSource('docs/../ab') }] }, 404, /does not have/],
    ['/restores', { items: [{ run: 2, path: inSource('b*') }] }, 404, /does not have/],
    ['/restores', { items: [{ run: 9, path: '/' }] }, 404, /no run 9/],
    ['/restores', [], 400, /JSON object/],
    ['/drives/vault/load', {}, 400, /"slot" or "tape"/],
    ['/drives/vault/label', { name: '--erase' }, 400, /letters, digits/],
    ['/tapes/nightly-0001/move', { to: 'two\nlines' }, 400, /on one line/],
    ['/tapes/nightly-0009/hold', {}, 404, /no tape/],
  ] as const;
  for (const [path, body, status, error] of cases) {
    expect(await post(path, body)).toMatchObject({ status, body: { error: expect.stringMatching(error) } });
  }
  expect(readdirSync(restoreTo)).toEqual(before);
});

test('a tape is held, retired and moved, and the answer to "from where?" follows it', async () => {
  const stateAfter = async (action, body?) => (await post(`/tapes/nightly-0001/${action}`, body)).body;
  expect(await stateAfter('hold', { reason: '--audit' })).toMatchObject({ state: 'held', hold: '--audit' });
  expect(await stateAfter('release')).toMatchObject({ state: 'full' });
  expect(await stateAfter('retire')).toMatchObject({ state: 'retired' });
  expect(await stateAfter('reinstate')).toMatchObject({ state: 'full' });
  expect(await stateAfter('move', { to: '--bank' })).toMatchObject({ place: '--bank', problem: null });
  expect(await get('/restorable')).toMatchObject([
    { job: 'home', run: 2, isLast: true, tapes: [{ place: '--bank' }, { label: 'nightly-0002', slot: 2 }] },
  ]);
  expect(await stateAfter('return')).toMatchObject({ place: null });
  expect(await get('/tapes/nightly-0002')).toMatchObject({
    stored: [{ run: 2 }, { run: 1, job: 'home', copy: 1, damage: null }],
    health: { failures: 0, corrected: null },
  });
});

test('the history has the runs, their speed and the use of the drive', async () => {
  expect(await get('/jobs/home/runs')).toMatchObject([{ run: 1, level: 'full' }, { run: 2 }]);
  const { bytes } = await get('/runs/1/speed');
  expect(bytes.reduce((a, b) => a + b)).toBe((await get('/runs/1')).tapeBytes);
  expect((await get('/drives/vault/errors')).at(-1)).toMatchObject({ failures: 0, correctedPerGB: null });
});

test('labelling overwrites a tape only when it is given the old name', async () => {
  const label = (body) => post('/drives/vault/label', body);
  expect((await post('/drives/vault/load', { tape: 'nightly-0001' })).body.label).toBe('nightly-0001');
  const first = readFileSync(site.tapeFile(1, 0));
  const refusal = { status: 409, body: { code: 'tape-not-blank', error: expect.stringMatching(/which is kept/) } };
  expect(await label({ name: 'spare', erase: 'nightly-0002' })).toMatchObject(refusal);
  expect(readFileSync(site.tapeFile(1, 0)).equals(first)).toBe(true);

  await post('/drives/vault/load', { slot: 5 });
  expect((await label({ name: 'spare' })).body).toMatchObject({ label: 'spare', pool: 'nightly' });
  expect((await label({ name: 'other' })).status).toBe(409);
  expect((await label({ name: 'other', erase: 'spare' })).status).toBe(200);
  expect((await post('/drives/vault/eject')).body.loaded).toBe(false);
  expect((await get('/drives/vault/slots'))[4]).toMatchObject({ slot: 5, state: 'full', label: 'other' });
});

test('a restore outlasts a reload that turns restoring off, and ends with the daemon', async () => {
  const reload = async (settings, count) => {
    site.configure(settings);
    web.daemon.child.kill('SIGHUP');
    await web.daemon.logged('configuration reloaded', count);
  };
  await reload({ drive: { changer: 'none' } }, 1);
  const items = [{ run: 2, path: '/' }];
  const { id, pid } = (await post('/restores', { items })).body;
  expect(await requestAt(site)).toMatchObject({ kind: 'restore', label: 'nightly-0001' });
  expect((await get('/status')).running).toMatchObject([{ pid }]);

  await reload({ extra: { web: { listen: '127.0.0.1:0' } } }, 2);
  expect(await get('/restores')).toMatchObject({ folder: null });
  expect(await get(`/restores/${id}`)).toMatchObject({ status: 'running' });
  expect(await post('/restores', { items })).toMatchObject({ status: 403, body: { code: 'restore-off' } });
  web.daemon.child.kill();
  await web.daemon.done;
  expect(web.daemon.log('restore from the console ended').at(-1).error).toMatch(/stopped by SIGTERM/);
});
