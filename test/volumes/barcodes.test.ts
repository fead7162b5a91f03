// A virtual library has no barcodes, so these give the rules an inventory as a real changer would.
import { reasonToGoFirst } from '../../jobs/drive-claims';
import { noteComingsAndGoings } from '../../volumes/places';
import { smallSite } from '../jobs/history-support';
import { writeNoise } from '../jobs/rotation-support';
import { backUp, withContext } from '../support/in-process';

const OURS = 'AAA001L8';

/** One barcode for each slot, and null for an empty one. */
const inventoryOf = (...barcodes) => ({
  slots: barcodes.map((barcode, index) => ({
    number: index + 1,
    full: barcode !== null,
    barcode: barcode ?? undefined,
  })),
});

let site;
beforeAll(async () => {
  site = smallSite({ extra: { pools: { spare: { auto_label: true }, manual: {} } } });
  writeNoise(site, 100);
  await backUp(site);
});

const withTape = (fields, work) =>
  withContext(site, (context, { drive }) => {
    const [{ id }] = context.catalog.tapes.all();
    context.catalog.tapes.update(id, { barcode: OURS, slot: 1, place: undefined, ...fields });
    return work(context, drive, () => context.catalog.tapes.byId(id));
  });

test.each([
  ['is still away while it waits in its slot', [[OURS, null]], 'bank', 1],
  ['has left when another barcode is in its slot', [['BBB002L8', null]], 'bank', undefined],
  ['is back when its barcode is in another slot', [['BBB002L8', OURS]], undefined, 2],
  ['is back in its old slot once it was seen to have left', [[null], [OURS]], undefined, 1],
])('a tape that was sent away %s', (_, inventories, place, slot) =>
  withTape({ place: 'bank' }, ({ catalog }, drive, tape) => {
    for (const barcodes of inventories) noteComingsAndGoings(catalog, drive, inventoryOf(...barcodes));
    expect([tape().place, tape().slot]).toEqual([place, slot]);
  }),
);

test.each([
  ["its pool's tape, in whichever slot", 'nightly', {}, [null, OURS], `the library has ${OURS}`],
  ['a tape that it may label', 'spare', {}, [OURS, 'BBB002L8'], 'the library has BBB002L8'],
  ["only another pool's tape and a cleaner", 'spare', {}, [OURS, 'CLN001L1'], undefined],
  ['only a tape that it may not label', 'manual', {}, [OURS, 'BBB002L8'], undefined],
  ['only a tape that is meant to be away', 'nightly', { place: 'bank' }, [OURS], undefined],
])('whether a queued backup could go first when the barcodes show %s', (_, pool, fields, barcodes, reason) =>
  withTape(fields, (context, drive) => {
    const view = { found: { kind: 'no-tape' }, inventory: inventoryOf(...barcodes) };
    expect(reasonToGoFirst(context, drive, { note: { pool } }, view)).toBe(reason);
  }),
);

test('a queued verify goes first only if the barcode of its tape is there', () =>
  withTape({}, (context, drive, tape) => {
    const reasonWith = (...barcodes) => {
      const view = { found: { kind: 'no-tape' }, inventory: inventoryOf(...barcodes) };
      return reasonToGoFirst(context, drive, { note: { tape: tape().uuid } }, view);
    };
    expect([reasonWith('BBB002L8'), reasonWith('BBB002L8', OURS)]).toEqual([undefined, `the library has ${OURS}`]);
  }));
