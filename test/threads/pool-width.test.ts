import { MAX_WIDTH, PoolWidth } from '../../threads/pool-width';

/** Plays storage that takes `latencyAt(width)` milliseconds to answer, and returns the width of each sample. */
function play(width, latencyAt, samples = 200): number[] {
  return Array.from({ length: samples }, () => {
    const busyMs = 40 * width.value;
    width.adjust({ busyMs, cpuMs: 1, waits: busyMs / latencyAt(width.value) });
    return width.value;
  });
}

const shareOf = (widths, wanted) => widths.filter((width) => width === wanted).length / widths.length;

test.each([1, 2, 64])('a server that answers any number at once soon gets the most, with %i cores', (cores) => {
  const widths = play(new PoolWidth(cores), () => 1);
  expect(widths.slice(0, 3)).toContain(MAX_WIDTH);
  expect(shareOf(widths, MAX_WIDTH)).toBeGreaterThan(0.9);
});

test('a pair of disks gets four', () => {
  const widths = play(new PoolWidth(2), (width) => 5 * Math.max(1, width / 2));
  expect([shareOf(widths, 4) > 0.9, Math.max(...widths)]).toEqual([true, 4]);
});

test('a disk that seeks between requests gets one at a time', () => {
  const widths = play(new PoolWidth(8), (width) => (width === 1 ? 1 : 8 * width));
  expect([shareOf(widths, 1) > 0.9, Math.max(...widths)]).toEqual([true, 4]);
});

test('a disk that keeps failing the trial is tried ever more seldom, and not again for other work', () => {
  const width = new PoolWidth(2);
  const disk = (threads) => (threads === 1 ? 1 : 8 * threads);
  const trialsIn = (samples) => play(width, disk, samples).filter((threads) => threads > 1).length;
  expect([trialsIn(300), trialsIn(300)]).toEqual([2, 0]);
  width.changeWork();
  expect(trialsIn(5)).toBe(0);
});

test('a trial that does harm is cut short, and is not repeated for other work', () => {
  const width = new PoolWidth(2);
  play(width, () => 0.3, 2);
  const after = (waits, latency) => ({ busyMs: waits * latency, cpuMs: 1, waits });
  expect([width.isConclusive(after(8, 0.3)), width.isConclusive(after(8, 16))]).toEqual([false, true]);
  expect([width.isUndecided, width.isDisk]).toEqual([true, false]);
  width.adjust(after(8, 16));
  width.changeWork();
  expect([width.isUndecided, width.isDisk]).toEqual([false, true]);
});

test('a disk keeps its one thread through a moment of little waiting, but not through many', () => {
  const width = new PoolWidth(2);
  play(width, (threads) => 8 * threads, 10);
  const widths = Array.from({ length: 4 }, () => {
    width.adjust({ busyMs: 40, cpuMs: 30, waits: 80 });
    return width.value;
  });
  expect(widths).toEqual([1, 1, 1, 2]);
});

test('a server that stalls during a trial gets the most again within minutes', () => {
  const width = new PoolWidth(2);
  play(width, () => 1, 2);
  width.adjust({ busyMs: 400_000, cpuMs: 1, waits: 40 });
  expect(width.value).toBe(1);
  expect(play(width, () => 1, 3010)).toContain(MAX_WIDTH);
});

test('the width follows the storage when that changes', () => {
  const width = new PoolWidth(2);
  play(width, (threads) => 8 * threads);
  expect(play(width, () => 1, 700)).toContain(MAX_WIDTH);
  expect(play(width, (threads) => 8 * threads, 10).slice(-5)).toContain(1);
});

test('files in memory get a thread for each core, even on a machine that is busy with other work', () => {
  const width = new PoolWidth(2);
  play(width, () => 1);
  for (let sample = 0; sample < 10; sample++) width.adjust({ busyMs: 1000, cpuMs: 100, waits: 40 });
  expect([width.value, width.isSlow]).toEqual([2, false]);
});

test('an SSD, on which threads mostly wait only when there are several, keeps a thread for each core', () => {
  const width = new PoolWidth(2);
  const widths = Array.from({ length: 200 }, () => {
    const busyMs = 40 * width.value;
    width.adjust({ busyMs, cpuMs: 25, waits: (busyMs - 25) / 0.1 });
    return width.value;
  });
  expect(shareOf(widths, 2)).toBeGreaterThan(0.95);
  // The walk then comes to a file server.
  expect(play(width, () => 1, 4)).toContain(MAX_WIDTH);
});
