// reel-rmt's own request: three of mtx's commands, on a real changer or a virtual library.
import type { Inventory } from '../../device/changer';
import { runLocalMtx } from '../../device/mtx-changer';
import { VirtualLibrary } from '../../device/virtual/library';
import { type ByteString, textOf } from '../../posix/bytes';
import { VIRTUAL_PREFIX } from '../protocol';
import type { Access } from './access';
import { Refusal } from './arguments';

function asMtxStatus({ loaded, slots }: Inventory): string {
  const drive = loaded ? `Full (Storage Element ${loaded.slot} Loaded)` : 'Empty';
  const lines = slots.map(({ number, full }) => `Storage Element ${number}:${full ? 'Full' : 'Empty'}\n`);
  return `Data Transfer Element 0:${drive}\n${lines.join('')}`;
}

async function driveLibrary(library: VirtualLibrary, [verb, slot]: string[]): Promise<string> {
  if (verb === 'status') return asMtxStatus(await library.inventory());
  await (verb === 'load' ? library.load(Number(slot)) : library.unload());
  return '';
}

/** Returns what mtx printed, and then a line with its exit status. */
export async function runChanger(access: Access, device: ByteString, command: string): Promise<string> {
  if (!/^(status|(load|unload) \d{1,5} \d{1,5})$/.test(command)) throw new Refusal('EINVAL', 'Invalid changer command');
  const words = command.split(' ');
  if (device.startsWith(VIRTUAL_PREFIX)) {
    const folder = access.libraryFolder(device.slice(VIRTUAL_PREFIX.length));
    return `${await driveLibrary(new VirtualLibrary(textOf(folder)), words)}status 0\n`;
  }
  const { status, stdout, stderr } = await runLocalMtx(['-f', textOf(access.changerDevice(device)), ...words]);
  return `${stdout}${stderr}status ${status}\n`;
}
