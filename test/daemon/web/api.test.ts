import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { manualSite, owned, requestAt, startDaemon } from '../../support/operator';
import { describeWith } from '../../support/needs';
import { programPath, PROJECT, sh } from '../../support/programs';
import { writeFiles } from '../../support/scratch';
import { startConsole } from './support';

const POST = { method: 'POST' };

test('the console is off unless it is configured', async () => {
  const site = manualSite(1);
  expect((await startDaemon(site)).log('daemon started')[0].web).toBeUndefined();
  expect(site.attempt('web')).toMatchObject({ exit: 2, error: expect.stringContaining('listen = "127.0.0.1:8377"') });
});

test('everything under /api needs the token, and other sites cannot act with the cookie', async () => {
  const site = manualSite(1);
  const { call, url, token, daemon } = await startConsole(site);
  expect(statSync(join(site.state, 'web-token')).mode & 0o777).toBe(0o600);
  for (const path of [
    '/api/status',
    '/%61pi/status',
    '/api/runs/1',
    '/api/tapes',
    '/api/find?q=a',
    '/api/none',
    '/api/jobs/home/run',
    `/api/status?token=${token}`,
  ]) {
    for (const method of ['GET', 'POST']) {
      for (const headers of [{}, { authorization: 'Bearer wrong' }, { cookie: 'reel=' }]) {
        expect([path, method, (await call(path, { method, headers })).status]).toEqual([path, method, 401]);
      }
    }
  }
  expect((await call('/login?token=wrong')).headers.get('set-cookie')).toBeNull();
  const given = (await call(url, { headers: {} })).headers.get('set-cookie');
  expect(given).toMatch(/HttpOnly; SameSite=Strict/);
  const cookie = `other=1; ${given.split(';')[0]}`;
  expect((await call('/api/status', { headers: { cookie } })).body).toEqual({
    ...site.json('status'),
    time: expect.any(String),
  });
  for (const more of [{}, { 'sec-fetch-site': 'same-site', 'x-reel-console': '1' }]) {
    expect((await call('/api/jobs/home/run', { ...POST, headers: { cookie, ...more } })).status).toBe(403);
  }
  const preflight = await call('/api/jobs/home/run', { method: 'OPTIONS', headers: { origin: 'http://localhost:1' } });
  expect(preflight.headers.get('access-control-allow-origin')).toBeNull();
  expect(daemon.log('starting a backup')).toEqual([]);
  expect(daemon.output.stdout).not.toContain(token);

  expect(site.json('web', '--new-token').token).not.toBe(token);
  expect([(await call('/api/status')).status, (await call('/api/status', { headers: { cookie } })).status]).toEqual([
    401, 401,
  ]);
});

test('bad input is refused with a reason', async () => {
  const { call } = await startConsole(manualSite(1));
  const cases = [
    ['/api/jobs/hom/run', POST, 404, /Did you mean "home"/],
    ['/api/jobs/home/run?level=most', POST, 400, /"level" takes/],
    ['/api/requests/x/ready', POST, 404, /not waiting/],
    ['/api/tasks/x/kill', POST, 404, /already ended/],
    ['/api/runs/1.5', {}, 404, /no such run/],
    ['/api/runs?from=soon', {}, 400, /take times/],
    ['/api/find?q=a%00b', {}, 400, /1 to 1024/],
    ['/api/find?q=a&q=b', {}, 400, /1 to 1024/],
    [`/api/find?q=${'a'.repeat(2000)}`, {}, 400, /1 to 1024/],
  ] as const;
  for (const [path, init, status, error] of cases) {
    expect(await call(path, init)).toMatchObject({ status, body: { error: expect.stringMatching(error) } });
  }
});

test('the restore command of a search result works as it is pasted, whatever the name', async () => {
  const site = manualSite(1);
  const name = `--it's $(touch oops) [a]*\n.txt`;
  writeFiles(site.source, { [name]: 'first' });
  site.backup();
  writeFiles(site.source, { [name]: 'second' });
  site.backup();
  const { body } = await (await startConsole(site)).call(`/api/find?q=${encodeURIComponent("--it's")}`);
  expect(body).toMatchObject({ truncated: false, versions: [{ run: 1, tapes: ['nightly-0001'] }, { run: 2 }] });
  const cwd = site.newTarget();
  sh(`reel() { "${process.execPath}" "${programPath('reel')}" "$@"; }; ${body.versions[0].command}`, [], { cwd });
  expect(readFileSync(join(cwd, 'restored', site.source, name), 'utf8')).toBe('first');
  expect(sh('find . -type f -printf x', [], { cwd })).toBe('x');
});

test('metrics need no token, name no file, and cover what the manual alerts on', async () => {
  const site = manualSite(1);
  const other = { sources: [site.source], drive: 'vault', pool: 'spare' };
  site.configure({ extra: { pools: { spare: {} }, jobs: { other } } });
  const run = site.backup();
  owned(site.start('backup', 'other'));
  await requestAt(site);
  const { call } = await startConsole(site);
  expect((await call('/api/jobs/other/run', POST)).status).toBe(409);
  const { body } = await call('/metrics', { headers: {} });
  expect(body.split('\n')).toEqual(
    expect.arrayContaining([
      `reel_last_success_timestamp_seconds{job="home"} ${Date.parse(run.finished) / 1000}`,
      'reel_last_success_timestamp_seconds{job="other"} 0',
      `reel_last_run_bytes{job="home"} ${run.bytes}`,
      `reel_last_run_underruns{job="home"} ${run.underruns}`,
      expect.stringMatching(/^reel_last_run_duration_seconds{job="home"} \d/),
      'reel_waiting_requests 1',
      'reel_usable_tapes{pool="nightly"} 1',
      'reel_usable_tapes{pool="spare"} 0',
    ]),
  );
  expect(body).not.toContain(site.root);
  const documented = new Set(readFileSync(join(PROJECT, 'docs/web-console.md'), 'utf8').match(/\breel_\w+/g));
  expect(documented).toEqual(new Set(body.match(/(?<=# TYPE )\w+/g)));
});

test('a port that is taken stops the start, and on a reload leaves the console where it was', async () => {
  const taken = createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  const site = manualSite(1, { extra: { web: { listen: (taken.address() as { port: number }).port } } });
  const bad = readFileSync(site.config);
  try {
    expect(site.reel('daemon')).toMatchObject({ status: 2, stderr: expect.stringContaining('Address already in use') });
    const { daemon, call } = await startConsole(site);
    writeFileSync(site.config, bad);
    daemon.child.kill('SIGHUP');
    await daemon.logged('configuration refused; keeping the old one');
    expect((await call('/api/status')).status).toBe(200);
  } finally {
    taken.close();
  }
});

describeWith('openssl')('with a certificate', () => {
  test('it speaks TLS, and the cookie is kept to it', async () => {
    const site = manualSite(1);
    const key = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem';
    sh(`openssl req -x509 ${key} -out cert.pem -subj /CN=reel -addext subjectAltName=IP:127.0.0.1`, [], {
      cwd: site.root,
    });
    const { url } = await startConsole(site, { tls_certificate: 'cert.pem', tls_key: 'key.pem' });
    const [response] = await once(
      get(url, { ca: readFileSync(join(site.root, 'cert.pem')), agent: false }),
      'response',
    );
    expect(response.resume().headers['set-cookie']).toEqual([expect.stringMatching(/; Secure$/)]);
  });
});
