// What can happen at the site. A number that picks a tape, run or file is taken modulo how many there are, so
// that any step makes sense in any history, and histories shrink well.
import fc from 'fast-check';

const host = fc.oneof({ weight: 2, arbitrary: fc.constant(0) }, { weight: 1, arbitrary: fc.constant(1) });
const pick = fc.nat(999);
const step = (kind, fields = {}) => fc.record({ kind: fc.constant(kind), ...fields }, { noNullPrototype: true });
const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const change = weighted(
  [6, step('write', { pick, size: fc.constantFrom(10, 700, 9000, 30_000) })],
  [2, step('remove', { pick })],
  [2, step('rename-folder', { pick, to: pick })],
  [1, step('rename-file', { pick, to: pick })],
  [1, step('link', { pick, to: pick })],
  [1, step('chmod', { pick })],
);

const level = weighted(
  [6, fc.constant('incremental')],
  [3, fc.constant('full')],
  [1, fc.constant('differential')],
  [1, fc.constantFrom('2', '3', '4', '5', '6', '7', '8', '9')],
);

const mishap = weighted(
  [26, fc.constant(undefined)],
  [1, step('kill', { skip: fc.nat(45) })],
  [
    2,
    step('break-off', {
      skip: fc.integer({ min: 12, max: 28 }),
      picks: fc.array(pick, { minLength: 4, maxLength: 4 }),
      meanwhile: fc.option(fc.array(change, { maxLength: 2 })),
    }),
  ],
  [2, step('drive-error', { skip: fc.nat(45) })],
  [1, step('alert', { skip: fc.nat(45) })],
  [1, step('reset', { skip: fc.nat(45) })],
  [1, step('copy-state', { when: fc.constantFrom('start', 'second-tape', 'index') })],
);

const copyMishap = fc.record(
  { skip: fc.nat(30), effect: fc.constantFrom('EIO', 'EIO', 'reset', 'kill') },
  { noNullPrototype: true },
);

const anyStep = weighted(
  [60, step('night', { host, changes: fc.array(change, { maxLength: 3 }), level, mishap })],
  [6, step('damage', { pick, place: pick, length: fc.constantFrom(1, 1, 1500), verifiedBy: fc.option(host) })],
  [2, step('lose-tape', { pick, isShredded: fc.boolean(), forgottenBy: fc.option(host) })],
  [1, step('forget', { host, pick })],
  [4, step('verify', { host, pick })],
  [4, step('copy', { host, mishap: fc.option(copyMishap, { freq: 2 }) })],
  [2, step('lose-catalog', { host, scans: fc.boolean() })],
  [2, step('save-catalog', { host })],
  [3, step('put-back-catalog', { host, scans: fc.boolean() })],
  [3, step('scan', { host, errorAfter: fc.option(fc.nat(60), { freq: 2 }) })],
  [2, step('set-clock', { host, years: fc.constantFrom(0, 0, 10, -25) })],
  [2, step('condemn', { host, pick })],
  [2, step('add-worm-tape')],
  [4, step('carry-tape', { host, pick })],
  [2, step('interrupt-wait', { host })],
  [3, step('lock-folder', { host })],
  [5, step('change-disk', { host, isMeant: fc.constantFrom(false, false, false, true) })],
);

export const history = (length: number) => fc.array(anyStep, { maxLength: length, size: 'max' });
