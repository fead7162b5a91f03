import { setImmediate as tick } from 'node:timers/promises';
import { limitOf } from '../../jobs/backup/limit';
import { createRing, RingReader, RingWriter } from '../../threads/ring';
import { SpanningWriter } from '../../volumes/spanning';

const RECORD = 16 * 1024;

test('a slow, bursty source is written in few long bursts, and the underruns are counted', async () => {
  const memory = createRing(64 * RECORD);
  const source = new RingWriter(memory);
  const bursts = [0];
  const write = async (data) => {
    bursts[bursts.length - 1] += data.length / RECORD;
    return data.length;
  };
  const drive = { streams: true, writeWindow: 0, write };
  const series = { open: async () => ({ drive }), close: async () => {} };
  const writer = new SpanningWriter({
    ring: new RingReader(memory),
    format: 'posix',
    recordSize: RECORD,
    checksum: false,
    series,
  });
  const writing = writer.write();

  for (let burst = 0; burst < 50; burst++) {
    await source.writeAsync(Buffer.alloc(4 * RECORD));
    source.publish();
    // The drive has all the time it wants before the next four records come.
    for (let turn = 0; turn < 20; turn++) await tick();
    if (bursts.at(-1) > 0) bursts.push(0);
  }
  source.end();
  await writing;
  expect(bursts).toEqual([48, 48, 48, 48, 8]);
  expect(writer.stats.underruns).toBe(4);
});

test.each([
  ['/dev/nst0', 9000, 100, 'source'],
  ['/dev/nst0', 0, 100, 'drive'],
  ['host:/dev/nst0', 0, 100, 'network'],
  ['host:/dev/nst0', 0, 390, 'drive'],
])(
  'LTO-9 at %s, after %d ms of waiting for data and taking %d MB/s, is limited by the %s',
  (device, sourceWaitMs, rate, limit) => {
    expect(limitOf({ bytes: rate * 1e6, sourceWaitMs, driveWaitMs: 1000, underruns: 0 }, { device }, 0x60)).toBe(limit);
  },
);

test('a drive is fed at its slowest rate while the buffer is low, and at full speed again once it ends', async () => {
  jest.useFakeTimers();
  try {
    const memory = createRing(100 * RECORD);
    const source = new RingWriter(memory);
    let records = 0;
    const write = async (data) => ((records += data.length / RECORD), data.length);
    // Ten records a second.
    const volume = { drive: { streams: true, writeWindow: 0, write }, slowestRate: 10 * RECORD };
    const series = { open: async () => volume, close: async () => {} };
    source.write(Buffer.alloc(100 * RECORD));
    source.publish();
    const writing = new SpanningWriter({
      ring: new RingReader(memory),
      format: 'posix',
      recordSize: RECORD,
      checksum: false,
      series,
    }).write();

    await jest.advanceTimersByTimeAsync(1);
    const atOnce = records;
    await jest.advanceTimersByTimeAsync(3000);
    expect([atOnce > 25 && atOnce < 40, records - atOnce > 25 && records - atOnce < 40]).toEqual([true, true]);
    source.end();
    await jest.advanceTimersByTimeAsync(1000);
    await writing;
    expect(records).toBe(100);
  } finally {
    jest.useRealTimers();
  }
});
