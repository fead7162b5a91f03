import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { validateHeaderValue } from 'node:http';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { SMTPServer } from 'smtp-server';
import { parseConfig } from '../../config/load';
import { noticeDestinations } from '../../operator/notify/destinations';
import { noticeOf } from '../../operator/notify/notice';
import { encodeNotice } from '../../operator/notify/webhook-formats';
import { describeWith } from '../support/needs';
import { programPath, sh, start } from '../support/programs';
import { scratch } from '../support/scratch';
import { Site } from '../support/site';

const noticeWith = (name) => noticeOf({ event: 'warnings', job: 'home' }, name, [name]);
const configWith = (keys) => parseConfig('/etc/reel.toml', `[[notify]]\n${keys}`);

test('names stay text, and messages stay within the limits', () => {
  const pieces = ['<!channel>', '@everyone', '[a](b)', '`', '\\', '&', '\r\nClick: x', '=?UTF-8?B?QQ==?=', '😀', 'é'];
  const names = fc.tuple(fc.array(fc.constantFrom(...pieces), { minLength: 1 }), fc.constantFrom(1, 700));
  const holds = ([parts, times]) => {
    const notice = noticeWith(parts.join('').repeat(times));
    const slack = JSON.parse(encodeNotice('slack', notice).body);
    expect(slack.mrkdwn).toBe(false);
    expect(slack.text).not.toMatch(/[<>]|&(?!amp;|lt;|gt;)|\p{Cs}/u);
    expect(slack.text.length).toBeLessThanOrEqual(4000);

    const discord = JSON.parse(encodeNotice('discord', notice).body);
    expect(discord.allowed_mentions).toEqual({ parse: [] });
    expect(discord.content.replace(/ \[\.\.\.\]$/, '').replace(/\\\S/g, '')).not.toMatch(/[\\`<[@]/);
    expect(discord.content.length).toBeLessThanOrEqual(2000);

    const { headers, body } = encodeNotice('ntfy', notice);
    validateHeaderValue('title', headers.title);
    expect(headers.title).toMatch(/^=\?UTF-8\?B\?[\w+/=]+\?=$|^(?!.*=\?)[ -~]+$/);
    expect(Buffer.byteLength(body)).toBeLessThan(4096);
  };
  fc.assert(fc.property(names, holds), { seed: 1, numRuns: 60 });
});

test('a short message arrives whole', () => {
  const notice = noticeWith('a_b <c> é');
  expect(JSON.parse(encodeNotice('slack', notice).body).text).toMatch(/\n\na_b &lt;c&gt; é$/);
  expect(JSON.parse(encodeNotice('discord', notice).body).content).toMatch(/\n\na\\_b \\<c\\> é$/);
  expect(encodeNotice('ntfy', notice).body).toBe('a_b <c> é');
});

test("a ping is for the ends of backups, and not for requests or a drive's alerts", () => {
  const [ping] = noticeDestinations(configWith('ping = "http://127.0.0.1/id"'));
  const events = ['success', 'warnings', 'failure', 'overdue', 'request', 'load'];
  expect(events.filter((event) => ping.wants({ event, job: 'home' }))).toEqual(events.slice(0, 4));
  expect(ping.wants({ event: 'warnings', job: 'home', alert: {} })).toBe(false);
});

test('a format has to be known, and to have a webhook', () => {
  expect(() => configWith('webhook = "http://127.0.0.1"\nformat = "teams"')).toThrow(/json, slack, discord, ntfy/);
  expect(() => configWith('command = "true"\nformat = "slack"')).toThrow(/webhook/);
});

test('a mail that the server takes for only some of its addresses has failed', async () => {
  const server = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    onRcptTo: ({ address }, _, done) => done(address.startsWith('gone') ? new Error('no such user') : undefined),
    onData: (stream, _, done) => stream.on('end', done).resume(),
  });
  const listener = server.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  try {
    const keys = `mail = ["ann@example.org", "gone@example.org"]\nsmtp = "smtp://127.0.0.1:${listener.address().port}"`;
    const [mail] = noticeDestinations(configWith(keys));
    await expect(mail.deliver(noticeWith('a'))).rejects.toThrow('refused gone@example.org');
  } finally {
    server.close();
  }
});

describeWith('openssl')('over TLS', () => {
  const servers = [];
  afterEach(() => servers.splice(0).forEach((server) => server.close()));

  async function serve(server) {
    servers.push(server);
    // A client that refuses the certificate hangs up.
    server.on('error', () => {});
    const listener = server.listen(0, '127.0.0.1');
    await once(listener, 'listening');
    return `127.0.0.1:${listener.address().port}`;
  }

  async function setUp(certifiedFor = 'IP:127.0.0.1') {
    const site = new Site(scratch());
    const key = '-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem';
    const subject = `-subj /CN=reel -addext subjectAltName=${certifiedFor}`;
    sh(`openssl req -x509 ${key} -out cert.pem ${subject} 2>&1`, [], { cwd: site.root });
    const tls = { key: readFileSync(join(site.root, 'key.pem')), cert: readFileSync(join(site.root, 'cert.pem')) };
    const posts = {};
    const mails = [];
    const web = await serve(
      createServer(tls, async (request, response) => {
        posts[request.url] = await text(request);
        response.end();
      }),
    );
    const mailOptions = {
      ...tls,
      disableReverseLookup: true,
      onAuth: ({ username }, _, done) => done(null, { user: username }),
      onData: async (stream, { secure, user }, done) => {
        mails.push({ secure, user, message: await text(stream) });
        done();
      },
    };
    const smtps = await serve(new SMTPServer({ ...mailOptions, secure: true }));
    const starttls = await serve(new SMTPServer(mailOptions));
    const notify = [
      { webhook: `https://${web}/secret`, format: 'slack', ping: `https://${web}/id?create=1` },
      { on: 'request', mail: 'a@example.org', smtp: `smtps://direct:secret@${smtps}` },
      { on: 'request', mail: 'a@example.org', smtp: `smtp://upgraded:secret@${starttls}` },
    ];
    site.configure({ extra: { notify } });
    const reel = (args, trusted = join(site.root, 'cert.pem')) => {
      const env = { ...process.env, NODE_EXTRA_CA_CERTS: trusted };
      return start(process.execPath, [programPath('reel'), '-c', site.config, '--json', ...args], { env }).done;
    };
    return { site, posts, mails, reel };
  }

  test('reel notify test reaches every channel, whatever events it is for', async () => {
    const { posts, mails, reel } = await setUp();
    expect(await reel(['notify', 'test'])).toMatchObject({ status: 0, stderr: '' });
    expect(Object.keys(posts).sort()).toEqual(['/id/log?create=1', '/secret']);
    expect(JSON.parse(posts['/secret']).text).toMatch(/this is a test/);
    expect(mails.map(({ user, secure }) => `${user} ${secure}`).sort()).toEqual(['direct true', 'upgraded true']);
  });

  test.each([
    ['that nobody vouches for', 'IP:127.0.0.1', ''],
    ['of another host', 'DNS:other.example.org', undefined],
  ])('a certificate %s gets nothing, except from a relay on this machine', async (_, certifiedFor, trusted) => {
    const { posts, mails, reel } = await setUp(certifiedFor);
    const { status, stdout, stderr } = await reel(['notify', 'test'], trusted);
    expect(status).toBe(2);
    expect(JSON.parse(stdout).results.map(({ ok }) => ok)).toEqual([false, false, false, true]);
    expect(stderr).toMatch(/webhook of \[\[notify\]\] table 1 failed: .*certificate/);
    expect(stdout + stderr).not.toMatch(/secret/);
    expect(posts).toEqual({});
    expect(mails.map(({ user }) => user)).toEqual(['upgraded']);
  });

  test('a monitor hears of a good backup and of a failed one', async () => {
    const { site, posts, reel } = await setUp();
    await reel(['backup', 'home']);
    expect(posts).toEqual({ '/id?create=1': expect.stringMatching(/succeeded/) });
    site.configure({ job: { before: 'false' } });
    await reel(['backup', 'home']);
    expect(posts['/id/fail?create=1']).toMatch(/FAILED/);
  });
});
