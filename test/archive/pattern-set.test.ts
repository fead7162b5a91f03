import fc from 'fast-check';
import { MAX_WILDCARD_PATTERNS, PatternSet } from '../../archive/pattern-set';
import { compilePattern, EXCLUDE_DEFAULTS } from '../../archive/patterns';

const text = (pieces) => fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 4 }).map((p) => p.join(''));
const PIECES = ['a', 'A', 'b', '/', '\xc3\xa9', '\xc3\x89', '\xff', '*', '\\'];
const options = fc.record(Object.fromEntries(Object.keys(EXCLUDE_DEFAULTS).map((key) => [key, fc.boolean()])));

test('a set finds the same first pattern as trying each in turn', () => {
  const property = fc.property(fc.array(fc.tuple(text(PIECES), options)), text(PIECES), (patterns, name) => {
    const set = new PatternSet();
    for (const [pattern, how] of patterns) set.add(pattern, how);
    const first = patterns.findIndex(([pattern, how]) => compilePattern(pattern, how)(name));
    expect(set.firstMatch(name) ?? -1).toBe(first);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('too many wildcard patterns are refused', () => {
  const patterns = Array(MAX_WILDCARD_PATTERNS + 1).fill('*');
  expect(() => PatternSet.of(patterns, EXCLUDE_DEFAULTS)).toThrow('more than 100,000 wildcard patterns');
});
