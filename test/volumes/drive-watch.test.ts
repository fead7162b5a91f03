import { ReelError } from '../../base/errors';
import { DriveWatch } from '../../volumes/tape/drive-watch';

// A session that can only be asked: moving the tape or the robot would throw.
function watchedDrive() {
  const drive = { status: { loaded: true, file: 1, record: 0 }, want: 'a blank tape', barcodes: ['A'], isBusy: false };
  const session = {
    config: { device: '/dev/nst0' },
    status: async () => (drive.isBusy ? Promise.reject(new ReelError('drive-busy', '')) : drive.status),
    changer: { inventory: async () => ({ slots: drive.barcodes.map((barcode) => ({ full: true, barcode })) }) },
  };
  const watch = new DriveWatch(session as never, () => drive.want);
  const poll = async (seconds: number) => {
    const changes = [];
    for (let polls = 0; polls < 2 * seconds; polls++) {
      jest.advanceTimersByTime(500);
      const change = await watch.change();
      if (change) await watch.settle();
      if (change) changes.push(change);
    }
    return changes;
  };
  return { drive, watch, poll };
}

beforeAll(() => void jest.useFakeTimers());
afterAll(() => void jest.useRealTimers());

test('a night of waiting reads the label a few dozen times, and never sends the robot round', async () => {
  const { watch, poll } = watchedDrive();
  await watch.settle();
  const changes = await poll(8 * 3600);
  expect(new Set(changes)).toEqual(new Set(['tape']));
  expect(changes.length).toBeLessThan(45);
});

test('after hours, every kind of change is still noticed at once', async () => {
  const { drive, watch, poll } = watchedDrive();
  await watch.settle();
  await poll(3600);
  drive.barcodes.push('B');
  expect(await poll(6)).toEqual(['slots']);
  drive.want = 'nightly-0001 or a blank tape';
  expect(await poll(6)).toEqual(['slots']);
  // An operator's program held the drive through a whole swap.
  drive.isBusy = true;
  expect(await poll(60)).toEqual([]);
  drive.isBusy = false;
  expect(await poll(1)).toEqual(['tape']);
  await poll(3600);
  drive.status = { ...drive.status, file: 0 };
  expect(await poll(1)).toEqual(['tape']);
});
