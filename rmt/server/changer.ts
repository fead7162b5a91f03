// reel-rmt's own request: three of mtx's commands, on a real changer or a virtual library.
import type { Inventory } from '../../device/changer';
import { mtxTimeLimitMs, runLocalMtx } from '../../device/mtx-changer';
import { VirtualLibrary } from '../../device/virtual/library';
import { type ByteString, textOf } from '../../base/bytes';
import type { Access } from './access';
import { Refusal } from './arguments';
import { virtualFolder } from '../../base/device-spec';

function asMtxStatus({ loaded, slots, others = [] }: Inventory): string {
  const tag = (barcode: string | undefined): string => (barcode === undefined ? '' : `:VolumeTag=${barcode}`);
  const drives = [{ drive: 0, ...loaded }, ...others].map(({ drive, slot, barcode }) => {
    const state = slot === undefined ? 'Empty' : `Full (Storage Element ${slot} Loaded)`;
    return `Data Transfer Element ${drive}:${state}${tag(barcode)}\n`;
  });
  const lines = slots.map(
    ({ number, full, barcode, mail }) =>
      `Storage Element ${number}${mail ? ' IMPORT/EXPORT' : ''}:${full ? 'Full' : 'Empty'}${tag(barcode)}\n`,
  );
  return [...drives, ...lines].join('');
}

async function driveLibrary(library: VirtualLibrary, [verb, slot]: string[]): Promise<string> {
  if (verb === 'status') return asMtxStatus(await library.inventory());
  if (verb === 'load') await library.load(Number(slot));
  else await library.unload(Number(slot));
  return '';
}

/** Returns what mtx printed, and then a line with its exit status. */
export async function runChanger(access: Access, device: ByteString, command: string): Promise<string> {
  if (!/^(status|(load|unload) \d{1,5} \d{1,5})$/.test(command)) throw new Refusal('EINVAL', 'Invalid changer command');
  const words = command.split(' ');
  const library = virtualFolder(device);
  if (library !== undefined) {
    const folder = access.libraryFolder(library);
    return `${await driveLibrary(new VirtualLibrary(textOf(folder)), words)}status 0\n`;
  }
  const args = ['-f', textOf(access.changerDevice(device)), ...words];
  const { status, stdout, stderr } = await runLocalMtx(args, AbortSignal.timeout(mtxTimeLimitMs(words[0])));
  return `${stdout}${stderr}status ${status}\n`;
}
