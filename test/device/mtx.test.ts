import { MtxChanger, parseMtxStatus } from '../../device/mtx-changer';
import { explainMtxFailure } from '../../device/mtx-failure';

// The lab tries the real mtx; these cases need no library.
const STATUS = `  Storage Changer /dev/sg5:2 Drives, 4 Slots ( 1 Import/Export )
Data Transfer Element 0:Full (Storage Element 1 Loaded):VolumeTag = AAA001L9
Data Transfer Element 1:Full (Unknown Storage Element Loaded):VolumeTag = AAA002L9
      Storage Element 1:Empty:VolumeTag=
      Storage Element 2:Full :VolumeTag=CLNU01CU
      Storage Element 3:Full
      Storage Element 4 IMPORT/EXPORT:Empty
`;

test('reads a library with several drives, mail slots and tapes with no barcode', () => {
  expect(parseMtxStatus(STATUS, 1)).toEqual({
    loaded: { slot: undefined, barcode: 'AAA002L9' },
    slots: [
      { number: 1, full: false, cleaning: false, mail: false },
      { number: 2, full: true, barcode: 'CLNU01CU', cleaning: true, mail: false },
      { number: 3, full: true, cleaning: false, mail: false },
      { number: 4, full: false, cleaning: false, mail: true },
    ],
  });
});

test('ejects first for a robot that cannot pull a loaded tape', async () => {
  const calls = [];
  const run = async ([, , ...args]) => {
    calls.push(args.join(' '));
    return { status: args[0] === 'unload' && !calls.includes('eject') ? 1 : 0, stdout: STATUS, stderr: '' };
  };
  await new MtxChanger({ device: '/dev/sg5', driveIndex: 0, run, eject: async () => void calls.push('eject') }).load(3);
  expect(calls).toEqual(['status', 'unload 1 0', 'eject', 'unload 1 0', 'load 3 0']);
});

test('unloads into a mail slot when told to', async () => {
  const run = jest.fn(async () => ({ status: 0, stdout: STATUS, stderr: '' }));
  await new MtxChanger({ device: '/dev/sg5', driveIndex: 0, run, eject: async () => {} }).unload(4);
  expect(run).toHaveBeenLastCalledWith(['-f', '/dev/sg5', 'unload', '4', '0'], expect.anything());
});

test('says so when mtx is not installed', async () => {
  const run = async () => ({ status: 127, stdout: '', stderr: '' });
  const changer = new MtxChanger({ device: '/dev/sg5', driveIndex: 0, run, eject: async () => {} });
  await expect(changer.inventory()).rejects.toThrow('Install the mtx package');
});

test("spares the home slot of another drive's tape", async () => {
  const status = `Data Transfer Element 0:Full (Storage Element 1 Loaded)
Data Transfer Element 1:Full (Storage Element 3 Loaded)
      Storage Element 1:Empty
      Storage Element 2:Empty
      Storage Element 3:Full
`;
  const run = jest.fn(async () => ({ status: 0, stdout: status, stderr: '' }));
  await new MtxChanger({ device: '/dev/sg5', driveIndex: 1, run, eject: async () => {} }).unload();
  expect(run).toHaveBeenLastCalledWith(['-f', '/dev/sg5', 'unload', '2', '1'], expect.anything());
});

test.each([
  ['load', 'Not Ready', '3B', '12', 'changer-open', 'a magazine has been taken out (sense 3B/12)'],
  ['load', 'Not Ready', '04', '8E', 'changer-busy', 'the library is not ready (sense 04/8E)'],
  ['load', 'No Sense', '00', '00', 'changer-busy', 'the library is busy, or reserved by another host'],
  ['load', 'Illegal Request', '30', '00', 'cartridge-unusable', 'the cartridge does not suit the drive (sense 30/00)'],
  ['unload', 'Hardware Error', '53', '00', 'changer-failed', 'the drive could not load or eject the cartridge'],
])('a failure to %s with %s %s/%s is %s', (verb, key, asc, ascq, code, words) => {
  const fields = [`Sense Key=${key}`, `Additional Sense Code = ${asc}`, `Additional Sense Qualifier = ${ascq}`];
  const complaint = `${fields.map((field) => `mtx: Request Sense: ${field}\n`).join('')}MOVE MEDIUM Failed\n`;
  const error = explainMtxFailure('/dev/sg5', [verb, '1', '0'], complaint);
  expect([error.code, error.message]).toEqual([code, expect.stringContaining(words)]);
});
