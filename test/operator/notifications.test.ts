import { once } from 'node:events';
import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { eventually, programPath, run } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { inbox, manualSite, owned, swap } from '../support/operator';

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close()));

async function serve(server): Promise<string> {
  servers.push(server);
  const listener = server.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  return `127.0.0.1:${listener.address().port}`;
}

async function webhookServer(statuses: number[]) {
  const posts = [];
  const server = createServer(async (request, response) => {
    posts.push({ url: request.url, headers: request.headers, notice: JSON.parse(await text(request)) });
    response.writeHead(statuses.shift() ?? 204).end();
  });
  return { posts, address: await serve(server) };
}

async function mailServer() {
  const mails = [];
  const server = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) => done(null, { user: `${username} ${password}` }),
    onData: async (stream, { envelope, user }, done) => {
      mails.push({ user, to: envelope.rcptTo.map(({ address }) => address), message: await text(stream) });
      done();
    },
  });
  return { mails, address: await serve(server) };
}

test('a request, its reminder and the success go out by command, mail and webhook', async () => {
  const site = manualSite(2);
  const [hook, smtp] = [await webhookServer([503]), await mailServer()];
  const { entry, notices } = inbox(site);
  const notify = [
    entry,
    { on: 'success', mail: ['a@example.org', 'b@example.org'], smtp: `smtp://reel:p%40ss@${smtp.address}` },
    { on: ['Success'], webhook: `http://${hook.address}/secret`, headers: { Authorization: 'Bearer key' } },
  ];
  site.configure({ extra: { notify, operator: { remind: '1s' } } });
  const job = owned(site.start('backup', 'home', '--quiet'));
  await eventually(() => notices().length >= 2);
  await swap(site, 2);
  expect(await job.done).toEqual({ status: 0, stdout: '', stderr: '' });

  const request = { id: 1, drive: 'vault', want: 'a blank tape', found: 'nightly-0001' };
  expect(notices().find(({ reminder }) => reminder === false)).toMatchObject({
    version: 1,
    event: 'request',
    job: 'home',
    request,
  });
  expect(notices().find(({ reminder }) => reminder).subject).toMatch(/drive vault still needs a blank tape/);
  const success = notices().find(({ event }) => event === 'success');
  expect(success.run).toEqual(site.json('runs')[0]);
  const post = { url: '/secret', headers: { authorization: 'Bearer key' }, notice: success };
  expect(hook.posts).toMatchObject([post, post]);
  expect(smtp.mails).toMatchObject([{ user: 'reel p@ss', to: ['a@example.org', 'b@example.org'] }]);
  expect(smtp.mails[0].message).toMatch(/^Subject: reel on [^]*succeeded[^]*nightly-0002/m);
});

test('by default trouble is sent and success is not, and only for the jobs named', () => {
  const site = manualSite(1);
  const { entry, notices } = inbox(site);
  const other = { sources: [site.source], drive: 'vault', pool: 'nightly' };
  site.configure({ extra: { jobs: { other }, notify: [{ command: entry.command }, { ...entry, jobs: 'other' }] } });
  site.backup();
  site.configure({ job: { after: 'false' } });
  expect(site.reel('backup', 'home').status).toBe(1);
  rmSync(site.source, { recursive: true });
  expect(site.reel('backup', 'home').status).toBe(2);
  expect(notices()).toMatchObject([
    { event: 'warnings', text: expect.stringContaining('"after" command') },
    { event: 'failure', text: expect.stringContaining('cannot be read') },
  ]);
});

test('a backup that cannot even start is a failed run, and is notified', () => {
  const site = manualSite(1, { drive: { device: 'localhost:/dev/nst0', rsh_command: './no-such-program' } });
  const { entry, notices } = inbox(site);
  site.configure({ extra: { notify: [entry] } });
  expect(site.reel('backup', 'home').status).toBe(2);
  const error = expect.stringContaining('no-such-program');
  expect(notices()).toMatchObject([{ event: 'failure', run: { error } }]);
  expect(site.json('status').jobs).toMatchObject([{ last: { status: 'failed', error } }]);
});

test('channels that fail or hang are reported without their secrets, and the backup succeeds', async () => {
  const site = manualSite(1);
  const silent = await serve(createTcpServer((socket) => socket.on('error', () => {}).resume()));
  const refusing = await webhookServer([403]);
  const notify = [
    { command: 'exit 7' },
    { command: 'sleep 170 | cat', timeout: '1s' },
    { webhook: `http://${refusing.address}/secret` },
    { webhook: `http://${silent}/secret`, timeout: '1s' },
    { mail: 'a@example.org', smtp: `smtp://me:secret@${silent}`, timeout: '1s' },
  ];
  site.configure({ extra: { notify: notify.map((entry) => ({ ...entry, on: 'success' })) } });
  const { status, stderr } = await site.start('backup', 'home').done;
  expect(status).toBe(0);
  expect(stderr.match(/notification was not sent/g)).toHaveLength(5);
  expect(stderr).toMatch(/status 403/);
  expect(stderr + readFileSync(join(site.state, 'reel.log'), 'utf8')).not.toContain('secret');
});

test('with no mail server named, mail goes through sendmail', () => {
  const site = manualSite(1, { extra: { notify: { on: 'success', mail: 'root', from: 'tapes@example.org' } } });
  writeFiles(site.root, { sendmail: `#!/bin/sh\n{ echo "$@"; cat; } >"${site.root}/mail"\n` });
  chmodSync(join(site.root, 'sendmail'), 0o755);
  const env = { ...process.env, PATH: `${site.root}:${process.env.PATH}` };
  expect(run(process.execPath, [programPath('reel'), '-c', site.config, 'backup', 'home'], { env }).stderr).toBe('');
  const mail = readFileSync(join(site.root, 'mail'), 'utf8');
  for (const line of [/^-i -t$/m, /^From: tapes@example.org$/m, /^To: root@localhost$/m, /Run 1 of home/])
    expect(mail).toMatch(line);
});
