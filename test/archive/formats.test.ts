// The engine's codecs against GNU tar and bsdtar, in both directions.
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { describeTree, plantDeepPath, plantEveryKind } from '../support/tree';
import { mustRun } from '../tar/shell';

const ALL = "--xattrs --xattrs-include='*' --acls";

describeWith(
  'root',
  'bsdtar',
  'setfacl',
  'setfattr',
  'setcap',
)('formats', () => {
  let folder;
  beforeAll(() => {
    folder = scratch();
    plantEveryKind(join(folder, 'every'));
    mustRun(
      folder,
      String.raw`cp -a every plain; cd plain; setfacl -Rb .; rm xattrs capable; setfattr -x user.dir empty-dir; setfattr -hx trusted.link symlink
      cp -a . ../ustar; cd ../ustar; rm nnn* long-target large-ids before-1970 far-future
      long=$(printf 'p%.0s' {1..90}); cp -a . ../v7; rm ../v7/{fifo,char,block}; mkdir $long; echo split >$long/$long
      cd ..; find plain ustar v7 ! -name before-1970 ! -name far-future -exec touch -hd 2010-01-01 {} +
      touch -d '1969-07-20 20:17:40Z' plain/before-1970; touch -d 2300-01-01 plain/far-future`,
    );
  });

  /** Each extractor must bring back the tree from each archive. */
  function expectRoundTrips(tree, routes) {
    const expected = describeTree(join(folder, tree));
    for (const [create, extract] of routes) {
      mustRun(folder, `rm -rf out; mkdir out; ${create} -cf archive ${tree}; ${extract} -xpf archive -C out`);
      expect([create, extract, describeTree(join(folder, 'out', tree))]).toEqual([create, extract, expected]);
    }
  }

  test.each([
    ['v7', 'v7', 'v7'],
    ['ustar', 'ustar', 'ustar'],
    ['oldgnu', 'plain', undefined],
    ['gnu', 'plain', 'gnutar'],
  ])('%s has the same bytes as from GNU tar, and all three programs read it', (format, tree, bsdFormat) => {
    mustRun(folder, `cmp <(reel -H ${format} -c ${tree}) <(gnu -H ${format} -c ${tree})`);
    expectRoundTrips(tree, [
      [`reel -H ${format}`, 'bsdtar'],
      [`gnu -H ${format}`, 'reel'],
    ]);
    // bsdtar cannot write times before 1970 in GNU's format.
    if (bsdFormat)
      expectRoundTrips(tree === 'plain' ? 'ustar' : tree, [
        [`bsdtar --format ${bsdFormat}`, 'reel --delay-directory-restore'],
      ]);
  });

  test('posix carries every kind of file and attribute', () => {
    expectRoundTrips('every', [
      [`reel -S ${ALL}`, `gnu ${ALL}`],
      [`gnu -S ${ALL}`, `reel ${ALL}`],
    ]);
    // bsdtar reckons fractions of a second before 1970 and escapes attribute names its own way, and needs UTF-8 names.
    mustRun(folder, 'cp -a every bsd; touch -d 1969-01-01 bsd/before-1970; rm -r bsd/{latin-*,dir-*,xattrs}');
    expectRoundTrips('bsd', [
      [`reel -S ${ALL}`, 'bsdtar'],
      ['bsdtar --format pax', `reel --delay-directory-restore ${ALL}`],
    ]);
  });

  test.each([
    '-SH oldgnu',
    '--posix --sparse-version=0.0',
    '--posix --sparse-version=0.1',
    '--posix --sparse-version=1.0',
  ])('sparse files with %s', (options) => {
    mustRun(
      folder,
      'rm -rf holes; mkdir holes; cp -a plain/{sparse,all-hole,hole-first} holes; cp -a holes/sparse holes/$(printf "n%.0s" {1..150}); touch -d 2010-01-01 holes',
    );
    expectRoundTrips('holes', [
      [`reel ${options}`, 'gnu'],
      [`reel ${options}`, 'bsdtar'],
      [`gnu ${options}`, 'reel'],
    ]);
    const [archive, extracted] = mustRun(folder, `reel ${options} -c holes | wc -c; du -sB1 out | cut -f1`).split('\n');
    expect(Math.max(Number(archive), Number(extracted))).toBeLessThan(2 ** 19);
  });

  test.each(['0.1', '1.0'])('a sparse file of version %s, wherever its stand-in name is cut off', (version) => {
    const plant = 'cut=cut/$(printf "n%.0s" $(seq $length)); mkdir -p $cut; cp -a plain/sparse $cut';
    mustRun(folder, `rm -rf cut; for length in {70..97}; do ${plant}; done; touch -d 2010-01-01 cut cut/*`);
    const options = `--posix --sparse-version=${version}`;
    expectRoundTrips('cut', [
      [`reel ${options}`, 'reel'],
      [`reel ${options}`, 'gnu'],
      [`gnu ${options}`, 'reel'],
    ]);
  });

  test.each(['gnu', 'posix'])('a path beyond PATH_MAX in %s format', (format) => {
    mustRun(folder, 'rm -rf deep; mkdir deep');
    plantDeepPath(join(folder, 'deep'));
    mustRun(folder, 'find deep -execdir touch -d 2010-01-01 {} +');
    expectRoundTrips('deep', [[`gnu -H ${format}`, 'reel']]);
    // Neither of the others can extract such a path, but both can list it.
    mustRun(
      folder,
      `reel -H ${format} -cf ours deep; reel -df ours; cmp <(gnu -tf ours) <(gnu -tf archive); cmp <(bsdtar -tf ours) <(gnu -tf archive)`,
    );
  });

  test.each(['gnu', 'posix'])('a size over 8 GiB in %s format', (format) => {
    const size = 2 ** 33 + 5;
    // Only the headers are kept; the rest of the archive is a hole, which readers seek over.
    const headersFrom = (program) =>
      `(${program} -H ${format} -c huge || :) | head -c 1536 >archive; truncate -s $((${size} / 10240 * 10240 + 20480)) archive`;
    const listed = mustRun(
      folder,
      `truncate -s ${size} huge; ${headersFrom('reel')}; gnu -tvf archive; bsdtar -tvf archive; ${headersFrom('gnu')}; reel -tvf archive`,
    );
    expect(listed.match(new RegExp(` ${size} .* huge\n`, 'g'))).toHaveLength(3);
    const script = `echo end >>huge; rm -rf out; mkdir out; reel -H ${format} -Sc huge | gnu -xC out; tail -c 4 out/huge
      gnu -H ${format} -Sc huge | reel -xC out; stat -c %s out/huge; tail -c 4 out/huge; rm huge`;
    expect(mustRun(folder, script)).toBe(`end\n${size + 4}\nend\n`);
  });
});
