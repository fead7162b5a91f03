import { MtxChanger, parseMtxStatus } from '../../device/mtx-changer';

// The lab tries the real mtx; these are the cases its one-drive library cannot show.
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

test('says so when mtx is not installed', async () => {
  const run = async () => ({ status: 127, stdout: '', stderr: '' });
  const changer = new MtxChanger({ device: '/dev/sg5', driveIndex: 0, run, eject: async () => {} });
  await expect(changer.inventory()).rejects.toThrow('Install the mtx package');
});
