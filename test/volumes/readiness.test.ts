import { accessTo, driveGeneration, mayCalibrate } from '../../device/barcode';
import { reasonToGiveUp } from '../../volumes/tape/readiness';

test.each([
  ['loading', 9, 'ABC123L8', undefined],
  ['loading', 11, 'ABC123L8', 'it was still not ready after 10 minutes'],
  ['loading', 125, 'ABC123L9', undefined],
  ['loading', 125, undefined, undefined],
  ['loading', 151, 'ABC123L9', 'it was still not ready after 150 minutes'],
  ['empty', 0.5, 'ABC123L9', undefined],
  ['empty', 2, 'ABC123L9', 'the drive did not take it in'],
  ['cleaning', 0, undefined, 'it is a cleaning cartridge'],
] as const)('an LTO-9 drive that is %s after %d minutes with %s', (state, minutes, barcode, reason) => {
  const progress = { waitedMs: minutes * 60_000, hasStartedLoading: false, calibrates: mayCalibrate(barcode, 9) };
  expect(reasonToGiveUp({ state }, progress)).toBe(reason);
});

test('a cartridge that comes out again is given up on at once, and no drive before LTO-9 calibrates', () => {
  const progress = { waitedMs: 0, hasStartedLoading: true, calibrates: true };
  expect(reasonToGiveUp({ state: 'empty' }, progress)).toMatch(/ejected/);
  expect(mayCalibrate(undefined, 8)).toBe(false);
});

test.each([
  ['ULT3580-TD8', 8],
  ['ULTRIUM-HH9', 9],
  ['ULT3580-TDA', 10],
  ['Ultrium 6-SCSI', 6],
  ['ULTRIUM 5', 5],
  ['LTO-7 HH', 7],
  ['ULTRIUM06242-XXX', undefined],
  ['VIRTUAL-TAPE', undefined],
])('the product %s is of generation %s', (product, generation) => {
  expect(driveGeneration(product)).toBe(generation);
});

test.each([
  ['ABC123L5', 7, 'read'],
  ['ABC123LW', 7, 'write'],
  ['ABC123L6', 8, 'none'],
  ['ABC123M8', 8, 'write'],
  ['ABC123M8', 7, 'none'],
  ['ABC123L8', 9, 'write'],
  ['ABC123L9', 8, 'none'],
  ['ABC123L9', 10, 'none'],
  ['ABC123PA', 10, 'write'],
  ['ABC1L5', 9, undefined],
])('%s in a drive of generation %d: %s', (barcode, drive, access) => {
  expect(accessTo(barcode, drive)).toBe(access);
});
