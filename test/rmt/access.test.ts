import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { heads } from './server-support';

describe('--allow', () => {
  let root;
  beforeEach(() => {
    root = scratch();
    sh(
      `mkdir -p tapes/sub tapes/library tapes-2 outside; echo secret >outside/file; touch tapes/file single
      ln -s ../outside tapes/door; ln -s ../outside/file tapes/link; ln -s ../outside/new tapes/dangling
      ln -s file tapes/inner; ln -s tapes alias; ln -s ../../outside tapes/library/1`,
      [],
      { cwd: root },
    );
  });
  const create = (name, allow = ['alias', 'single']) =>
    heads(`O${name.replace(/^(virtual:)?/, `$1${root}/`)}\nO_WRONLY|O_CREAT|O_TRUNC\n`, {
      allow: allow.map((path) => path.replace(/^(virtual:)?/, `$1${root}/`)),
    });

  test.each([
    'tapes/file',
    'tapes/new',
    'tapes/inner',
    'tapes/sub/../file',
    'alias/file',
    'single',
    'virtual:tapes/new',
  ])('admits %s', async (name) => expect(await create(name)).toBe('A0'));

  test.each([
    'outside/file',
    'outside/missing/file',
    'tapes-2/new',
    'tapes/../outside/file',
    'tapes/missing/../../outside/file',
    'tapes/door/file',
    'tapes/door/new',
    'tapes/door/../single-2',
    'tapes/link',
    'tapes/sub/.drive',
    'virtual:outside',
    'virtual:tapes/door',
    'virtual:tapes/library',
  ])('refuses %s', async (name) => {
    expect(await create(name)).toBe('E13');
    expect(readdirSync(join(root, 'outside'))).toEqual(['file']);
    expect(readFileSync(join(root, 'outside/file'), 'utf8')).toBe('secret\n');
  });

  test.each(['tapes/dangling', 'virtual:tapes/dangling'])('creates nothing through %s', async (name) => {
    expect(await create(name)).toMatch(/^E/);
    expect(existsSync(join(root, 'outside/new'))).toBe(false);
  });

  test('a folder allowed as a virtual drive is not open as files', async () => {
    expect(await create('virtual:tapes/sub', ['virtual:tapes/sub'])).toBe('A0');
    expect(await create('tapes/sub/file', ['virtual:tapes/sub'])).toBe('E13');
  });

  test('covers changers', async () => {
    expect(await heads(`M${root}/outside/file\nstatus\n`, { allow: [`${root}/tapes`] })).toBe('E13');
  });
});

describe('--read-only', () => {
  const readOnly = { readOnly: true };

  test.each(['1', '2', 'O_RDONLY|O_TRUNC', 'O_RDONLY|O_CREAT', 'APPEND'])('refuses to open with %s', async (flags) => {
    const path = join(scratch(), 'file');
    expect(await heads(`O${path}\n${flags}\n`, readOnly)).toBe('E13');
    expect(existsSync(path)).toBe(false);
  });

  test('lets a tape be moved and read, but not marked or erased, in either numbering', async () => {
    const device = `virtual:${scratch()}`;
    await heads(`O${device}\n2\nW1\na`);
    const writes = 'I5\n1\nI35\n1\nI13\n1\nI34\n1\ni3\n1\nW1\nb';
    expect(await heads(`O${device}\n0\nI6\n1\n${writes}I-1\n0\nI0\n1\nI5\n1\nR9\n`, readOnly)).toBe(
      'A0 A0 E13 E13 E13 E13 E13 E9 A1 E13 A1 A1',
    );
  });

  test('makes no new library', async () => {
    expect(await heads(`Ovirtual:${scratch()}/new\n0\n`, readOnly)).toBe('E2');
  });
});

test.each(['/dev/reel-test-nst0', 'virtual:/dev/reel-test-nst0'])('%s is not created, whoever asks', async (name) => {
  expect(await heads(`O${name}\n65 O_WRONLY|O_CREAT\n`)).toBe('E2');
  expect(existsSync('/dev/reel-test-nst0')).toBe(false);
});
