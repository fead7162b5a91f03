import { readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { loadConfig, parseConfig } from '../../config/load';
import { configSchema } from '../../config/schema';
import { PROJECT } from '../support/programs';
import { scratch } from '../support/scratch';

const CLEAN = `# Nightly, for the café
state_dir = "${homedir()}/state"

[drives.lto]
device = "virtual:/srv/tapes"
block_size = "256KiB"
buffer = "4MiB"
capacity = 2500000000000
changer = "none"
slots = 8

[pools.nightly]
retention = "30d"
auto_label = true

[jobs.home]
sources = ["/home"]
drive = "lto"
pool = "nightly"
schedule = [
  { level = "full", cron = "0 1 * * 0" },
  { level = "incremental", cron = "0 1 * * 1-6" },
]

[[notify]]
command = "page"

[[notify]]
mail = "ops@example.org"

[web]
listen = "127.0.0.1:8377"
`;

const file = join(scratch(), 'reel.toml');

function load(content: string | Buffer) {
  writeFileSync(file, content);
  return loadConfig(file);
}

function edited(from: string, to: string): string {
  expect(CLEAN).toContain(from);
  return CLEAN.replace(from, () => to);
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const utf32 = (text: string) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

test('the clean file means what it says', () => {
  const config = load(CLEAN);
  expect(config.jobs.get('home')).toMatchObject({
    sources: ['/home'],
    drive: { blockSize: 262_144, buffer: 4_194_304, capacity: 2.5e12 },
    pool: { retention: 30 * 86_400_000, autoLabel: true },
    schedule: [{ level: 'full', cron: '0 1 * * 0' }, { level: 'incremental' }],
  });
  expect(config).toMatchObject({
    operator: { remind: 900_000, timeout: Infinity },
    web: { host: '127.0.0.1', port: 8377 },
  });
});

test.each([
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['UTF-16', utf16(`\ufeff${CLEAN.replaceAll('\n', '\r\n')}`)],
  ['UTF-16 with no mark', utf16(CLEAN)],
  ['big-endian UTF-16', utf16(`\ufeff${CLEAN}`).swap16()],
  ['UTF-32', utf32(`\ufeff${CLEAN}`)],
  ['big-endian UTF-32', utf32(`\ufeff${CLEAN}`).swap32()],
  ['Latin-1 in a comment', Buffer.from(CLEAN, 'latin1')],
  ['indents of no-break spaces', CLEAN.replaceAll('\n  ', '\n\u00a0\u00a0')],
  ['a closing Ctrl-Z', `${CLEAN}\x1a`],
])('saved with %s, it means the same', (_, content) => {
  expect(load(content)).toEqual(load(CLEAN));
});

test.each([
  ['"4MiB"', '"4 mib"'],
  ['"256KiB"', '"256k"'],
  ['"256KiB"', '262144'],
  ['2500000000000', '"2.5TB"'],
  ['"30d"', '"30 Days"'],
  ['"30d"', '"4 weeks 2d"'],
  ['"full"', '"FULL"'],
  ['"full"', '0'],
  ['level = "incremental", ', ''],
  [`${homedir()}/state`, '~/state/'],
  ['["/home"]', '"/home//"'],
  ['virtual:/srv/tapes', 'Virtual:/srv/tapes/'],
  ['"none"', '"None"'],
  ['slots = 8', 'slots = "8"'],
  ['true', '"Yes"'],
  ['drive = "lto"', 'drive = "lto "'],
  ['"127.0.0.1:8377"', '8377'],
])('%s may be typed as %s', (from, to) => {
  expect(load(edited(from, to))).toEqual(load(CLEAN));
});

test.each([
  ['sources', 'sorces', ':17: jobs.home.sorces is an unknown key. Did you mean "sources"?'],
  ['block_size', 'Block-Size', ':6: drives.lto.Block-Size is an unknown key. Did you mean "block_size"?'],
  ['[jobs.home]', '[job.home]', ':16: job is an unknown key. Did you mean "jobs"?'],
  [
    'auto_label',
    'colour',
    ':14: pools.nightly.colour is an unknown key. The keys here are: retention, verify_every, auto_label, close_after, encrypt_to, identity, compress, offsite.',
  ],
  ['mail =', 'mail = "a@b"\nsmpt =', ':30: notify[2].smpt is an unknown key. Did you mean "smtp"?'],
  ['drive = "lto"', 'drive = "LTO"', ':18: jobs.home.drive is "LTO", but there is no such drive. Did you mean "lto"?'],
  ['pool = "nightly"', 'pool = "constructor"', ':19: jobs.home.pool is "constructor", but there is no such pool.'],
  ['drive = "lto"\n', '', ':16: jobs.home.drive is missing.'],
  ['"30d"', '"6m"', ':13: pools.nightly.retention is ambiguous, since "m" may be minutes or months.'],
  ['"30d"', '30', ':13: pools.nightly.retention needs a unit'],
  ['"30d"', '"never"', ':13: pools.nightly.retention must be a duration'],
  ['"30d"', '30d', 'needs quotes'],
  ['"30d"', '“30d”', 'curly quotes'],
  ['true', 'True', 'in lower case'],
  ['"256KiB"', '"256KB"', ':6: drives.lto.block_size is ambiguous, since KB counts in thousands. Write "256KiB".'],
  ['"256KiB"', '1000', 'multiple of 512'],
  ['"4MiB"', '"1,500MB"', ':7: drives.lto.buffer has a comma'],
  ['"4MiB"', '"1TiB"', 'must be from 64 KiB to 4 GiB, not 1 TiB'],
  ['"/home"', '"$HOME/a"', ':17: jobs.home.sources[1] starts with something that only a shell expands'],
  ['"/home"', '"/a\\u0000"', 'has a NUL'],
  ['"/home"', `"${'a'.repeat(5000)}"`, 'longer than 4096'],
  ['"/home"', '"a",'.repeat(1001), 'more than 1000 entries'],
  ['"0 1 * * 1-6"', '"61 1 * * *"', ':22: jobs.home.schedule[2].cron cannot be "61 1 * * *": Invalid value for minute'],
  ['"0 1 * * 0"', '"0 1 30 2 *"', ':21: jobs.home.schedule[1].cron cannot be "0 1 30 2 *": that date never comes'],
  ['"0 1 * * 0"', '"01:00"', 'it takes minute, hour'],
  ['"full"', '"most"', 'must be full, differential'],
  ['schedule', 'timezone = "Europe/Berln"\nschedule', 'Did you mean "Europe/Berlin"?'],
  ['command = "page"', 'on = "failure"', ':25: notify[1] needs "command", "mail" or "webhook"'],
  ['command = "page"', 'command = "page"\non = "failed"', 'names no event'],
  ['command = "page"', 'command = "page"\nsmtp = "smtp://relay"', ':27: notify[1].smtp does nothing without "mail"'],
  ['listen', 'url = "console"\nlisten', ':32: web.url must be an address that starts with https://'],
  ['[jobs.home]', '[jobs."my home"]', ':16: jobs.my home cannot be a name'],
])('%s changed to mistake %#: one message, with its place and cause', (from, to, message) => {
  const text = edited(from, to);
  expect(() => load(text)).toThrow(message);
  expect(() => load(text)).toThrow(new RegExp(`^${file}:\\d+: [^\n]*$`));
});

test('a value in Latin-1 is refused, since its bytes could name several paths', () => {
  expect(() => load(Buffer.from(edited('/home', '/café'), 'latin1'))).toThrow(/:17: .* not UTF-8/);
});

test('what is not a configuration at all is refused', () => {
  expect(() => load('# nothing\n')).toThrow('is empty');
  expect(() => loadConfig('/dev/zero')).toThrow('larger than 1 MiB');
  expect(() => loadConfig(scratch())).toThrow('Is a directory');
  expect(() => load(Array.from({ length: 50_000 }, (_, index) => `key${index} = 1`).join('\n'))).toThrow(
    'and 49990 more',
  );
});

test("a script's path starts at the file's folder, even one with a space", () => {
  const { drives } = parseConfig('/etc/my reel/reel.toml', edited('slots = 8', 'info_script = "./next -v"'));
  expect(drives.get('lto').infoScript).toBe("'/etc/my reel/next' -v");
});

test('whatever stands in the place of a line or value, the result is a configuration or a plain message', () => {
  const lines = CLEAN.split('\n');
  const odd = fc.constantFrom(
    '[]',
    '{}',
    '[[]]',
    '[{}]',
    '1979-05-27',
    'nan',
    '-1',
    '1e99',
    'false',
    '""',
    '{ __proto__ = 1 }',
  );
  const value = fc.oneof(
    odd,
    fc.string({ unit: 'binary' }).map((text) => JSON.stringify(text)),
  );
  const key = fc.constantFrom(
    undefined,
    'jobs',
    'web',
    'notify',
    'operator',
    'ssh',
    'headers',
    'url',
    'timezone',
    '__proto__',
  );
  const property = fc.property(fc.nat(lines.length - 1), key, value, (index, name, typed) => {
    const line = name ? `${name} = ${typed}` : lines[index].replace(/=.*/, () => `= ${typed}`);
    try {
      parseConfig(file, lines.with(index, line).join('\n'));
    } catch (error) {
      expect(error).toMatchObject({
        name: 'ReelError',
        message: expect.not.stringMatching(/Expected \w+, received|Required/),
      });
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

describe('the manual', () => {
  const page = (name) => readFileSync(join(PROJECT, 'docs', name), 'utf8');

  test('has a row for every key', () => {
    const keysOf = (schema): string[] => {
      const { innerType, schema: inner, out, valueType, type } = schema._def;
      const next = innerType ?? inner ?? out ?? valueType ?? type;
      if (!schema.shape) return next ? keysOf(next) : [];
      return Object.entries(schema.shape).flatMap(([key, child]) => [key, ...keysOf(child)]);
    };
    const keys = keysOf(configSchema);
    expect(keys).toEqual(expect.arrayContaining(['known_hosts', 'cron', 'smtp']));
    expect(
      keys.filter((key) => !new RegExp(`^\\| [^|]*\\b${key}\\b[^|]* \\|`, 'm').test(page('configuration.md'))),
    ).toEqual([]);
  });

  test.each(['configuration.md', 'operator.md', 'web-console.md'])('has examples in %s that load', (name) => {
    const examples = page(name).match(/(?<=```toml\n)[^`]*/g);
    const base = '[drives.lto]\ndevice = "/dev/nst0"\n[pools.nightly]\n';
    for (const example of examples)
      expect(() => parseConfig(file, example.includes('[drives.') ? example : example + base)).not.toThrow();
  });
});
