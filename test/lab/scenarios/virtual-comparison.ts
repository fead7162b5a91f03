// Does the same random things to the virtual drive and to st on the model, and demands the same answers.
import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import type { Drive } from '../../../device/drive';
import { connectSt } from '../../../device/open-local';
import { VirtualLibrary } from '../../../device/virtual/library';
import { noise } from '../../support/programs';
import { model } from './model-control';

const RECORD = 1024;
const CAPACITY = 2 ** 20;
const ACTIONS = [
  ...['write', 'write', 'write', 'write', 'read', 'read', 'read', 'read', 'read-short', 'reopen', 'rewind'],
  ...['write-filemarks', 'forward-files', 'back-files', 'forward-records', 'back-records', 'end-of-data'],
];

class Subject {
  private drive: Drive;

  constructor(private readonly source: { open(mode: 'update'): Promise<Drive> }) {}

  async open() {
    this.drive = await this.source.open('update');
  }

  close() {
    return this.drive.close();
  }

  private async perform(action, count: number, fill: number) {
    if (action === 'write') return this.drive.write(Buffer.alloc(count * RECORD, fill), RECORD);
    if (action === 'reopen') return this.close().then(() => this.open());
    if (!action.startsWith('read')) return this.drive.control(action, count);
    const into = Buffer.alloc(action === 'read' ? 2 * RECORD : RECORD / 2);
    const length = await this.drive.read(into);
    return length && `record ${into[0]}`;
  }

  async answer(action: string, count: number, fill: number) {
    const result = await this.perform(action, count, fill).catch((error) => error.code);
    const { file, record, atEndOfData } = await this.drive.status();
    return { result, file, record, atEndOfData };
  }
}

export async function compareWithVirtual(seed: number, length: number): Promise<void> {
  model.restock([{ barcode: 'TAPE01L8', mib: 1 }]);
  model.put('TAPE01L8', { drive: 0 });
  const real = new Subject(connectSt('/dev/nst0'));
  const virtual = new Subject(new VirtualLibrary(mkdtempSync('/mnt/virtual-'), { capacity: CAPACITY }));
  const dice = noise(2 * length, seed);
  const history = [];
  let lostCount = false;
  await real.open();
  await virtual.open();
  try {
    for (let step = 0; step < length; step++) {
      const action = ACTIONS[dice[2 * step] % ACTIONS.length];
      const count = 1 + (dice[2 * step + 1] % 2);
      const expected = await real.answer(action, count, step);
      const actual = await virtual.answer(action, count, step);
      // st sometimes loses count where the virtual drive knows, and then counts wrongly until it is in another file.
      lostCount = expected.record < 0 || (lostCount && expected.record > 0);
      if (expected.file < 0) actual.file = expected.file;
      if (lostCount) actual.record = expected.record;
      history.push(`${action} ${count}: ${Object.values(expected).join(' ')}`);
      assert.deepEqual(
        actual,
        expected,
        `seed ${seed}: ${history.slice(-5).join('; ')} <> ${Object.values(actual).join(' ')}`,
      );
    }
  } finally {
    await real.close();
    await virtual.close();
  }
}
