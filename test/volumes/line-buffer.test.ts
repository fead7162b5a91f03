import fc from 'fast-check';
import { LineBuffer } from '../../volumes/format/line-buffer';

test('writes any whole number as JavaScript does', () => {
  const nearPowerOfTen = fc.tuple(fc.nat(18), fc.integer({ min: -1, max: 1 })).map(([power, by]) => 10 ** power + by);
  const property = fc.property(fc.oneof(fc.maxSafeInteger(), fc.nat(), nearPowerOfTen), (value) => {
    expect(new LineBuffer().number(value).text('.').take().toString()).toBe(`\t${value}.`);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
