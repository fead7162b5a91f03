import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { crcFrom, continueCrc } from '../../posix/crc';
import { noise } from '../support/programs';

test.each([
  ['as installed', continueCrc],
  ['without libdeflate', crcFrom('libnot-installed.so.0')],
])("the CRC is zlib's, anywhere in shared memory: %s", (_, compute) => {
  const memory = Buffer.from(new SharedArrayBuffer(100_000));
  noise(memory.length).copy(memory);
  const agrees = (offset, length, start) => {
    const bytes = memory.subarray(offset, offset + length);
    expect(compute(bytes, start)).toBe(crc32(bytes, start));
  };
  const length = fc.integer({ min: 1, max: 90_000 });
  fc.assert(fc.property(fc.nat(999), length, fc.integer({ min: 0, max: 2 ** 32 - 1 }), agrees), { seed: 1 });
});
