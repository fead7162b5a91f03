// The commands around keys, as a user runs them.
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../../config/load';
import { checkEncoding } from '../../jobs/check-encoding';
import { readKeyFile } from '../../volumes/codec/key-file';
import { encodedSite, newKey } from '../jobs/encoding-support';
import { describeWith } from '../support/needs';
import { programPath, run, sh } from '../support/programs';
import { scratchInMemory, writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';

const secretOf = ({ file }) => /^AGE-SECRET-KEY-.*/m.exec(readFileSync(file, 'utf8'))[0];
const describeWithAge = describeWith('age', 'age-keygen');

describeWithAge('the commands', () => {
  test('"key new" needs no configuration, writes what age reads, and replaces nothing', () => {
    const folder = scratchInMemory();
    const keyNew = () => run(process.execPath, [programPath('reel'), '-c', 'none.toml', 'key', 'new'], { cwd: folder });
    const { status, stdout } = keyNew();
    const file = join(folder, 'reel-key.txt');
    const secret = secretOf({ file });
    expect([status, statSync(file).mode & 0o777]).toEqual([0, 0o600]);
    expect(stdout).toContain(`encrypt_to = ["${sh('age-keygen -y "$1"', [file]).trim()}"]`);
    expect(stdout).toContain('away from this machine');
    expect(stdout).not.toContain(secret);
    expect(keyNew()).toMatchObject({ status: 2, stderr: expect.stringContaining('is there already') });
    expect(secretOf({ file })).toBe(secret);
  });

  test('say what they could do without a key, and leave no trace of one', () => {
    const { site, key } = encodedSite('age and zstd', { pool: { identity: undefined }, job: { verify: true } });
    const wrong = newKey();
    writeFiles(site.source, { file: 'content' });
    const printed = [];
    const reel = (...args) => {
      const { status, stdout, stderr } = site.reel(...args);
      printed.push(stdout, stderr);
      return `${status} ${stdout}${stderr}`;
    };
    expect(reel('backup', 'home')).toMatch(/^0 [^]*Verify +every part matches its seal; with no key, that is all/);
    expect(reel('verify', 'home')).toMatch(
      `With no key, only the seals were checked.\nTo check its files, give the key for ${key.recipient}`,
    );
    const refusal = `2 reel: run 1 is encrypted to ${key.recipient}`;
    expect(reel('verify', 'home', '--compare')).toMatch(refusal);
    expect(reel('verify', 'home', '--identity', wrong.file)).toMatch(
      `${refusal}, but ${wrong.file} has the key for ${wrong.recipient}`,
    );
    expect(reel('restore', 'home', '--to', site.newTarget(), '--identity', secretOf(key))).toMatch(
      /^2 .*and not the key/,
    );

    sh('mv state old-state', [], { cwd: site.root });
    expect(reel('scan', 'vault')).toMatch(/^2 [^]*Encrypted, and not listed: run 1/);
    expect(reel('scan', 'vault', '--identity', wrong.file, '--identity', key.file, '--json')).toMatch(/^0 /);
    // A pipe can be read only once.
    const script = '"$1" "$2" -c reel.toml restore home --identity <(cat "$3") --to out --json';
    printed.push(sh(script, [process.execPath, programPath('reel'), key.file], { cwd: site.root }));
    expect(contentsOf(join(site.root, 'out', site.source))).toBe(contentsOf(site.source));

    const left = readdirSync(site.root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    const texts = [...printed, ...left.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1'))];
    expect(texts.filter((text) => text.toUpperCase().includes('AGE-SECRET-KEY'))).toEqual([]);
  });

  test('say what to install if libzstd is missing, and write nothing', () => {
    const { site } = encodedSite('zstd');
    const env = { ...process.env, REEL_LIBZSTD: 'libzstd.so.missing' };
    for (const command of ['check', 'backup']) {
      const { status, stdout, stderr } = run(
        process.execPath,
        [programPath('reel'), '-c', site.config, command, 'home'],
        { env },
      );
      expect([status, stdout + stderr]).toEqual([
        2,
        expect.stringMatching(/compression needs libzstd.*Install libzstd/),
      ]);
    }
    expect(sh('find "$1" -name "0*"', [site.root])).toBe('');
  });
});

describeWithAge('the configuration', () => {
  test('refuses what is no recipient or level, and never repeats a secret', () => {
    const { site, key } = encodedSite('none');
    const mistyped = key.recipient.replace(/.$/, (last) => (last === 'q' ? 'p' : 'q'));
    const mistakes = [
      [{ encrypt_to: [mistyped] }, 'has a mistyped or incomplete recipient'],
      [{ encrypt_to: [] }, 'needs at least one recipient'],
      [{ encrypt_to: ['ssh-ed25519 AAAA'] }, 'must be an age recipient'],
      [{ encrypt_to: Array(17).fill(key.recipient) }, 'has more than 16 entries'],
      [{ encrypt_to: [secretOf(key)] }, /encrypt_to\[1\] has a secret key(?!.*AGE-SECRET)/],
      [{ identity: secretOf(key) }, /identity has a secret key(?!.*AGE-SECRET)/],
      ...['gzip', 'zstd:0', 'zstd:23', 'zstd:', true].map((compress) => [{ compress }, 'must be "zstd", "zstd:1" to']),
    ];
    for (const [pool, message] of mistakes) {
      site.configure({ pool: { encrypt_to: undefined, identity: undefined, ...pool } });
      expect(() => loadConfig(site.config)).toThrow(message);
    }
    site.configure({ pool: { encrypt_to: key.recipient, identity: 'key.txt', compress: 'ZSTD:19' } });
    const pool = { encryptTo: [key.recipient], identity: join(site.root, 'key.txt'), zstdLevel: 19 };
    expect(loadConfig(site.config).pools.get('nightly')).toMatchObject(pool);
  });

  test('is checked for keys that will not do, and for copies in the clear', () => {
    const { site, key } = encodedSite('age');
    const troubles = () => {
      const config = loadConfig(site.config);
      const findings = checkEncoding(config, config.jobs.get('home')).filter(({ result }) => result !== 'ok');
      return findings.map(({ result, message }) => `${result}: ${message}`).join('\n');
    };
    expect(troubles()).toBe('');
    chmodSync(key.file, 0o644);
    expect(troubles()).toMatch(/^warning: others have access/);
    site.configure({ pool: { identity: newKey().file } });
    expect(troubles()).toMatch(/^warning: .* has no key for the recipients of pool nightly/);
    site.configure({
      pool: { identity: 'gone' },
      job: { copy_to: { pool: 'plain', drive: 'vault' } },
      extra: { pools: { plain: {} } },
    });
    expect(troubles()).toMatch(
      /^warning: .* cannot be read.*\nwarning: .* copied in the clear.*\nproblem: copy_to has to read/,
    );
  });
});

describeWithAge('a key file', () => {
  test('may have several keys, comments and Windows line ends; anything else is explained', () => {
    const keys = [newKey(), newKey()];
    const file = join(scratchInMemory(), 'keys');
    const read = (text) => () => {
      writeFileSync(file, text);
      return readKeyFile(file).map(({ recipient }) => recipient);
    };
    const both = keys.map((key) => readFileSync(key.file, 'utf8')).join('\n');
    expect(read(both.replaceAll('\n', '\r\n'))()).toEqual(keys.map(({ recipient }) => recipient));
    expect(read(`# comment\n${secretOf(keys[0]).slice(0, -1)}`)).toThrow(
      /incomplete key on line 2\. Compare it with the original\.$/,
    );
    expect(read(keys[0].recipient)).toThrow('only the public half');
    expect(read('')).toThrow('has no age key');
    expect(read(sh('age -a -r "$1" "$2"', [keys[0].recipient, keys[1].file]))).toThrow('is itself encrypted');
    expect(() => readKeyFile('/dev/zero')).toThrow('larger than 256 KiB');
  });
});
