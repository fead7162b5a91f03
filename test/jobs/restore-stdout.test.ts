import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { backUp } from '../support/in-process';
import { eventually, noise, programPath, run, start } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { copyingSite, copyTo, damage } from './copy-support';
import { smallSite } from './history-support';
import { expectSame, restoreToOutput, setDump, STREAM, withStream } from './streams-support';

const script = (site, text) => [
  '-c',
  `reel() { "$0" "${programPath('reel')}" -c "${site.config}" "$@"; }; ${text}`,
  process.execPath,
];
const inShell = (site, text) => run('bash', script(site, text), { cwd: site.root });

describe('restore --stdout', () => {
  const site = copyingSite();
  const at = (name) => join(site.source, name);
  beforeAll(async () => {
    inShell(site, 'echo start >source/ends-in-hole; truncate -s 20M source/ends-in-hole; : >source/empty');
    await backUp(site);
  });

  test.each(['big', 'holes', 'ends-in-hole', 'empty', 'a.txt', 'sub/link'])('gives %s', async (name) => {
    const report = await restoreToOutput(site, at(name));
    expect(report).toMatchObject({ files: 1, damaged: [], failures: [] });
    expectSame(report.content, readFileSync(at(name)));
  });

  test('takes a pattern that matches one file, and nothing but one file', async () => {
    expectSame((await restoreToOutput(site, 'z.*')).content, readFileSync(at('sub/z.txt')));
    await expect(restoreToOutput(site, '*.txt')).rejects.toThrow('matches both');
    await expect(restoreToOutput(site, at('sub'))).rejects.toThrow('is a directory');
    await expect(restoreToOutput(site, at('pointer'))).rejects.toThrow('is a symlink');
    await expect(restoreToOutput(site, at('nothing'))).rejects.toThrow('has nothing that matches');
    expect(site.reel('restore', 'home', '--stdout', at('big'), '--to', 'x').stderr).toContain('do not go together');
    expect(site.reel('restore', 'home', '--stdout').stderr).toContain('needs the path of one file');
  });

  test('ends with status 2 and one line when its reader goes, and blames no tape', () => {
    const { stdout, stderr } = inShell(
      site,
      'reel restore home --stdout source/ends-in-hole | head -1; echo $PIPESTATUS',
    );
    expect(stdout).toBe('start\n2\n');
    expect(stderr).toMatch(/^reel: not all of .* its reader has closed it\.\n$/);
    expect(site.json('runs')).toMatchObject([{ restorable: true }]);
  });

  test('can be cancelled while its reader takes nothing', async () => {
    const reader = 'head -c 1 >started; until [ -s status ]; do sleep 0.05; done';
    const writer = 'reel restore home --stdout source/ends-in-hole; echo $? >status';
    const { done } = start('bash', script(site, `{ ${writer}; } | { ${reader}; }`), { cwd: site.root });
    await eventually(() => inShell(site, 'cat started').stdout);
    site.json('cancel', 'home');
    expect((await done).stderr).toContain('was stopped by');
  });

  test('keeps back a small file that is damaged, and exits 2', () => {
    damage(site, 'tapes', 'SECOND-MARK');
    const { status, stdout, stderr } = site.reel('restore', 'home', `--stdout=${at('sub/z.txt')}`);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toContain('does not match its checksum');
  });
});

test('a tape request and an info-script keep off standard output', async () => {
  const site = smallSite();
  writeFiles(site.source, { file: 'x'.repeat(300_000) });
  await backUp(site);
  site.configure({ drive: { changer: 'none', info_script: 'echo loading' }, extra: { operator: { timeout: '1s' } } });
  const { status, stdout, stderr } = site.reel('restore', 'home', '--stdout', join(site.source, 'file'));
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(/loading[^]*nightly-0001/);
});

describe('a stream too long to keep back', () => {
  const sizes = { capacity: '12MiB', block_size: '256KiB', buffer: '4MiB' };
  const dump = Buffer.concat([Buffer.from('THE-MARK'), noise(17 * 2 ** 20)]);
  async function copiedSite() {
    const site = withStream(copyingSite({ drive: sizes, shelf: { ...sizes, capacity: '30MiB' } }), {
      piece_size: '1MiB',
    });
    setDump(site, dump);
    await backUp(site);
    await copyTo(site);
    return site;
  }

  test('goes on from another copy where a tape is missing', async () => {
    const site = await copiedSite();
    for (const name of ['2', '.drive']) rmSync(join(site.tapes, name), { recursive: true });
    const report = await restoreToOutput(site, STREAM, { pool: 'nightly' });
    expect(report).toMatchObject({ files: 1, damaged: [], failures: [], warnings: [] });
    expectSame(report.content, dump);
  });

  test('fails once wrong bytes have gone out, and comes from the sound copy next time', async () => {
    const site = await copiedSite();
    damage(site, 'tapes', 'THE-MARK');
    const report = await restoreToOutput(site, STREAM, { pool: 'nightly' });
    expect(report).toMatchObject({ files: 0, failures: [{ message: expect.stringContaining('had gone out') }] });
    expect(report.content.length).toBe(dump.length);
    expectSame((await restoreToOutput(site)).content, dump);
  });
});
