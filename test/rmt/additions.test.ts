import { injectFaults } from '../../device/virtual/faults';
import { heads } from './server-support';
import { newLibrary } from './support';

test('only SCSI commands that ask, and change nothing, are passed on', async () => {
  const open = `O${newLibrary().device}\n2\n`;
  const [inquiry, erase, writeBuffer, padded] = [
    '120000002400',
    '190100000000',
    '3b050000000000000000',
    '12000000240000',
  ];
  const requests = [inquiry, erase, writeBuffer, padded, 'zz', ''].map((hex) => `Q${hex}\n36\n`);
  expect(await heads(`${open}${requests.join('')}Q${inquiry}\n99999\n`)).toBe('A0 A38 E1 E1 E1 E22 E22 E22');
  expect(await heads(`Q${inquiry}\n36\nO/dev/null\n0\nQ${inquiry}\n36\n`)).toBe('E9 A0 E25');
});

test('holds are confined by --allow', async () => {
  const [allowed, other] = [newLibrary().device, newLibrary().device];
  const requests = `H${allowed}\ntake reserved\nH${other}\ntake reserved\nH${allowed}\ntake all\n`;
  expect(await heads(requests, { allow: [allowed] })).toBe('A1 E13 E22');
});

test.each([
  ['', 'A0 E5 A1 A0 A1'],
  ['P\n', 'A0 A0 E5 E5 A0 A1'],
])('after %j, a failed write is followed by %s', async (request, expected) => {
  const { folder, device } = newLibrary();
  injectFaults(folder, { trigger: { on: 'write', effect: 'EIO' } });
  expect(await heads(`O${device}\n2\n${request}W1\naW1\nbI8\n1\nW1\nc`)).toBe(expected);
});
