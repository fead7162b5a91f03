// The small languages of the command line, each against a program that speaks it.
import fc from 'fast-check';
import { parseDate } from '../../tar/text/dates';
import { parseModeChange } from '../../tar/text/mode';
import { quoteName } from '../../tar/text/quoting';
import { compileTransform } from '../../tar/text/transform';
import { splitWords } from '../../tar/text/words';
import { bytesOf } from '../../base/bytes';
import { unquote } from '../../base/escapes';
import { run, sh } from '../support/programs';
import { scratch } from '../support/scratch';

const SEED = { seed: 5, numRuns: 300 };

describe('dates', () => {
  const byDate = (text) => {
    const { status, stdout } = run('date', ['-d', text, '+%s']);
    return status === 0 ? Number(stdout) : undefined;
  };
  const now = () => ({ sec: Math.floor(Date.now() / 1000), nsec: 0 });

  test.each([
    ...['2024-02-29', '2024-02-29 13:14', '2024-02-29T13:14:15Z', '2024-02-29 13:14:15.5 +0530', '24-2-9', '20240229'],
    ...[
      '2024-02-29T13:14:15-08:00',
      '2/29/2024',
      '2024/02/29',
      '29 Feb 2024',
      '29-Feb-2024',
      '29feb24',
      'February 29, 2024',
    ],
    ...[
      'Thu Feb 29 13:14:15 CET 2024',
      'Thu Feb 29 13:14:15 +04 2024',
      'Thu, 29 Feb 2024 13:14:15 -0500',
      'Sep 3 2020 4pm',
    ],
    ...[
      '2020-01-31 12:00am EST',
      '2020-01-31 +1 month',
      '2020-06-01 12:00 UTC+2',
      '2020-06-01 3 weeks ago',
      '20200601 1230',
    ],
    ...[
      '2020-06-01 12:00 (a comment) next day',
      'TZ="Asia/Tokyo" 2020-06-01 09:00',
      '@1234567890',
      '@-5',
      '1960-01-01',
    ],
    ...['2023-02-29', '13/13/2020', '25:00', 'nonsense', '2020-01-01 2020-01-02', '1:00 2:00'],
  ])('%s', (text) => expect(parseDate(text, now())?.sec).toBe(byDate(text)));

  test.each([
    ...[
      '',
      'now',
      'yesterday',
      'tomorrow 6am',
      '2 days ago',
      '-1 week',
      '1 day ago 3 hours ago',
      'last month',
      'fortnight ago',
    ],
    ...[
      'monday',
      'last friday',
      'next sun',
      'third tuesday',
      '1 year ago',
      '90 minutes ago',
      'Sep 3',
      '3 Sep',
      '17:00',
      'yesterday 00:00',
    ],
  ])('relative: "%s"', (text) => {
    // The two clocks are read at different moments, so one reading of ours comes before date's, and one after.
    const [before, expected, after] = [parseDate(text, now()).sec, byDate(text), parseDate(text, now()).sec];
    expect(expected).toBeGreaterThanOrEqual(before);
    expect(expected).toBeLessThanOrEqual(after);
  });

  test('any text gives a date or none', () => {
    const words = fc.constantFrom(
      '1',
      '99999999999999999999',
      '-',
      '/',
      ':',
      'ago',
      'may',
      'year',
      'T',
      ' ',
      'TZ="x"',
      '(',
    );
    fc.assert(
      fc.property(fc.array(words), (parts) => Number.isSafeInteger(parseDate(parts.join(''), now())?.sec ?? 0)),
      SEED,
    );
  });
});

test('modes change as chmod changes them', () => {
  const letters = (from) => fc.string({ unit: fc.constantFrom(...from), maxLength: 3 });
  const action = fc.tuple(fc.constantFrom('+', '-', '='), fc.oneof(letters('rwxXst'), fc.constantFrom('u', 'g', 'o')));
  const clause = fc
    .tuple(letters('ugoa'), fc.array(action, { minLength: 1, maxLength: 2 }))
    .map((parts) => parts.flat(2).join(''));
  const change = fc.oneof(
    fc.array(clause, { minLength: 1, maxLength: 3 }).map(String),
    fc.constantFrom('0', '755', '00644', '=750', '4711'),
  );
  const samples = fc.sample(fc.tuple(change, fc.nat(0o7777), fc.constantFrom('directory', 'other')), {
    seed: 5,
    numRuns: 150,
  });
  const lines = samples.map(
    ([text, mode, kind]) => `chmod =${mode.toString(8)} ${kind}; chmod -- ${text} ${kind} || :; stat -c %a ${kind}`,
  );
  const expected = sh(`umask 022; mkdir directory; touch other; ${lines.join('\n')}; chmod 700 directory`, [], {
    cwd: scratch(),
  });
  const described = (modes) => samples.map((sample, index) => `${sample} ${modes[index]}`);
  expect(described(samples.map(([text, mode, kind]) => parseModeChange(text, 0o022)(mode, kind).toString(8)))).toEqual(
    described(expected.split('\n')),
  );
});

describe('transforms work as in sed', () => {
  const names = ['usr/lib/libc.so.6', './a+b/(x)', 'aaa', 'Grüße/naïve', 'a.b.c', '*a^b$'];
  test.each([
    ...[
      's/a/X/',
      's/a/X/g',
      's/a/X/2',
      's/a/X/2g',
      's/A/X/i',
      's,^\\./,usr/,',
      's,^,pre/,',
      's/$/.bak/',
      's,[^/]*,-,g',
      's/./?/g',
    ],
    ...[
      's/\\(.*\\)\\/\\(.*\\)/\\2-\\1/',
      's/a+/X/',
      's/a\\+/X/',
      's/(x)/[&]/',
      's/a\\{2\\}/\\&/',
      's/[[:upper:]]/\\L&/g',
      's,[^]a/],_,g',
    ],
    ...[
      's/\\w\\+/\\u&/g',
      's/\\(l\\)\\(ib\\)/\\U\\1\\E\\2/g',
      's/*a^b$$/y/',
      's/\\<./\\U&/2',
      's/\\(a\\)\\1/b/',
      's/lib\\|usr/z/g;s/z/y/',
    ],
  ])('%s', (expression) => {
    const expected = sh('printf "%s\\n" "${@:2}" | LC_ALL=C.UTF-8 sed "$1"', [expression, ...names]);
    const transform = compileTransform([expression]);
    expect(names.map((name) => `${transform(bytesOf(name), 'member')}\n`).join('')).toBe(bytesOf(expected));
  });

  test('bytes that are not UTF-8 pass through', () => {
    fc.assert(
      fc.property(fc.uint8Array({ min: 0x80 }), (bytes) => {
        const name = Buffer.from(bytes).toString('latin1');
        return compileTransform(['s/^/x/'])(name, 'member') === `x${name}`;
      }),
      SEED,
    );
  });

  test.each(['s/a', 'y/a/b/', 's/\\(/x/', 's/a/\\1/', 's/a/b/q'])('%s is refused', (expression) => {
    expect(() => compileTransform([expression])).toThrow(/transform/);
  });
});

test('quoted names read back as they were', () => {
  const name = fc.uint8Array({ min: 1, minLength: 1 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
  const names = fc.sample(name, SEED);
  expect(names.map((one) => unquote(quoteName(one, 'escape')))).toEqual(names);
  expect(names.map((one) => splitWords(quoteName(one, 'shell'))[0])).toEqual(names);
  const input = Buffer.from(`printf '%s\\0' ${names.map((one) => quoteName(one, 'shell-escape')).join(' ')}`, 'latin1');
  expect(run('bash', [], { input, encoding: 'latin1' }).stdout.split('\0').slice(0, -1)).toEqual(names);
});
