import fc from 'fast-check';
import { createRing, RingReader, RingWriter } from '../../threads/ring';
import { noise } from '../support/programs';

test('carries any stream intact, in pieces of any size', async () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 30_000 }), { minLength: 1, maxLength: 20 });
  const property = fc.asyncProperty(sizes, fc.integer({ min: 1, max: 7000 }), async (writes, step) => {
    const memory = createRing(16 * 1024);
    const [writer, reader] = [new RingWriter(memory), new RingReader(memory)];
    const sent = writes.map((size, index) => noise(size, index));
    const received = Buffer.alloc(Buffer.concat(sent).length);
    const writing = (async () => {
      for (const piece of sent) await writer.writeAsync(piece);
      writer.end();
    })();
    for (let at = 0; at < received.length; reader.release(at)) {
      const end = Math.min(at + step, await reader.waitForAsync(at + step));
      reader.copy(at, end, received, at);
      at = end;
    }
    await writing;
    expect(received.equals(Buffer.concat(sent))).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('touches only as much memory as the writer gets ahead', () => {
  const memory = createRing(64 * 2 ** 20);
  const [writer, reader] = [new RingWriter(memory), new RingReader(memory)];
  for (let count = 0; count < 100; count++) {
    writer.write(Buffer.alloc(2 ** 20, 1));
    reader.release(writer.position);
  }
  expect(Buffer.from(memory.data).lastIndexOf(1)).toBeLessThan(2 * 2 ** 20);
});

test('waits for the slower of two readers, and an abort ends the wait', async () => {
  const memory = createRing(16 * 1024, 2);
  const writer = new RingWriter(memory);
  writer.write(Buffer.alloc(16 * 1024));
  new RingReader(memory, 0).release(writer.position);
  const claim = writer.claimAsync();
  new RingReader(memory, 1).abort();
  await expect(claim).rejects.toMatchObject({ code: 'ring-aborted' });
});
