// A damaged file must not hide damage to the members that the catalog has no checksum for.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { backUp, withContext } from '../support/in-process';
import { noise, run } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import { copyTo } from './copy-support';
import { settle, shell, smallSite, verifyRun } from './history-support';

const CONTENT = noise(3000, 'damaged');
const BLOCK = 512;

/** A full in one part: the damaged file, another file, a hard link to that, and then the stream if there is one. */
async function withDamagedFile({ link = 'link', hasStream = true } = {}) {
  const streams = hasStream ? [{ path: '/dump', command: 'head -c 9000 /dev/zero', piece_size: '4KiB' }] : [];
  const site = smallSite({
    job: { streams },
    extra: {
      drives: { shelf: { device: 'virtual:shelf' } },
      pools: { offsite: { retention: '1y', auto_label: true } },
    },
  });
  writeFiles(site.source, { a: CONTENT, b: 'THE LAST FILE' });
  shell(site, `ln source/b source/${link}`);
  settle();
  await backUp(site);
  site.flipBit(1, 1, CONTENT.subarray(100, 116));
  const part = readFileSync(site.tapeFile(1, 1));
  const start = part.indexOf('THE LAST FILE') + BLOCK;
  const end = hasStream ? part.indexOf('PaxHeaders/reel-piece') : part.findLastIndex((byte) => byte !== 0) + BLOCK;
  return { site, part, start, end: end - (end % BLOCK) };
}

const kindsOfDamage = (site, copy = 1) =>
  withContext(site, ({ catalog }) =>
    catalog.damage
      .of({ runId: 1, copy })
      .map(({ kind }) => kind)
      .sort(),
  );

const flip = (text) => (part, start) => (part[part.indexOf(text, start)] ^= 1);

describe.each([
  ['a verify', verifyRun],
  ['a copy', copyTo],
])('%s', (reading, read) => {
  test.each([
    ['a hard link', {}, flip('source/link')],
    ['a hard link that ends the archive', { hasStream: false }, flip('source/link')],
    ['a hard link that has turned to zeros', { hasStream: false }, (part, start, end) => part.fill(0, start, end)],
    ["a hard link's long name", { link: `long-${'n'.repeat(120)}` }, flip('source/long-')],
    ["a stream's folder", {}, flip('dump/\0')],
  ])('finds damage to %s beside a damaged file', async (_, settings, damage) => {
    const { site, part, start, end } = await withDamagedFile(settings);
    damage(part, start, end);
    writeFileSync(site.tapeFile(1, 1), part);
    await read(site);
    expect(await kindsOfDamage(site)).toEqual(['archive', 'file']);
    if (reading === 'a copy') expect(await kindsOfDamage(site, 2)).toContain('inherited');
  });

  test.each([true, false])('blames only the file if the rest is sound (with a stream: %s)', async (hasStream) => {
    const { site } = await withDamagedFile({ hasStream });
    await read(site);
    expect(await kindsOfDamage(site)).toEqual(['file']);
  });
});

test('whichever byte between the files is changed, either a verify says so or GNU tar is not misled', async () => {
  const { site, part, start, end } = await withDamagedFile();
  const extract = () => {
    const target = site.newTarget();
    const { status } = run('tar', ['-xGf', site.tapeFile(1, 1), '-C', target]);
    return status === 0 && [contentsOf(join(target, site.source)), contentsOf(join(target, 'dump'))];
  };
  const expected = extract();
  expect(expected).not.toBe(false);
  // Padding is most of the stretch, and harmless.
  const places = [...part.keys()].slice(start, end).filter((at) => part[at] !== 0 || part[at - 1] !== 0);
  const property = fc.asyncProperty(fc.constantFrom(...places), fc.integer({ min: 1, max: 255 }), async (at, bits) => {
    const changed = Buffer.from(part);
    changed[at] ^= bits;
    writeFileSync(site.tapeFile(1, 1), changed);
    await verifyRun(site);
    if (!(await kindsOfDamage(site)).includes('archive')) expect(extract()).toEqual(expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
