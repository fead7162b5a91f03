import fc from 'fast-check';
import { GarbledReply, ReplyParser } from '../../rmt/client/reply-parser';

/** `limits` has the data limit of each request. */
function parse(stream: Buffer, limits: number[], pieceSize: number) {
  const replies = [];
  const parser = new ReplyParser({
    dataLimit: () => limits[replies.length],
    receive: ({ value, data, error }) => replies.push({ value, data: Buffer.concat(data).toString('latin1'), error }),
  });
  for (let at = 0; at < stream.length; at += pieceSize) parser.push(stream.subarray(at, at + pieceSize));
  return replies;
}

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array).toString('latin1'));
const pieceSize = fc.integer({ min: 1, max: 50 });

test('recovers any replies, however they are split', () => {
  const reply = fc.oneof(
    fc.nat().map((value) => ({ text: `A${value}\n`, limit: 0, parsed: { value, data: '' } })),
    bytes.map((data) => ({ text: `A${data.length}\n${data}`, limit: 40, parsed: { value: data.length, data } })),
    fc.tuple(fc.constantFrom('E', 'F'), fc.string()).map(([letter, message]) => ({
      text: `${letter}28\n${message}\n`,
      limit: 40,
      parsed: { value: 0, data: '', error: { code: 'ENOSPC', message } },
    })),
  );
  fc.assert(
    fc.property(fc.array(reply), pieceSize, (replies, size) => {
      const stream = Buffer.from(replies.map(({ text }) => text).join(''), 'latin1');
      const limits = replies.map(({ limit }) => limit);
      expect(parse(stream, limits, size)).toEqual(replies.map(({ parsed }) => parsed));
    }),
    { seed: 1 },
  );
});

test('any other input is called garbled, and never yields more data than was asked for', () => {
  const piece = fc.oneof(bytes, fc.constantFrom('A', 'E', '\n', '-', 'A5\n', 'A9\n'), fc.nat().map(String));
  fc.assert(
    fc.property(fc.array(piece), pieceSize, (pieces, size) => {
      try {
        return parse(Buffer.from(pieces.join(''), 'latin1'), [8, 8, 8], size).every(({ data }) => data.length <= 8);
      } catch (error) {
        return error instanceof GarbledReply;
      }
    }),
    { seed: 2, numRuns: 2000 },
  );
});

test.each(['A9\n', 'A-1\n', 'A\n', 'A1x\n', 'A0\nA0\n', 'x'.repeat(9000), `E5\n${'x'.repeat(9000)}`])(
  'refuses stream %#',
  (text) => expect(() => parse(Buffer.from(text), [8], 1000)).toThrow(GarbledReply),
);
