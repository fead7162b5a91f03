// Serves the model to a guest: its units over iSCSI, and its methods over a serial line, as lines of JSON.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { CartridgeSpec } from './cartridge';
import { serveUnits } from './iscsi';
import { Model } from './model';

function answer(model: Model, line: string): object {
  try {
    const { method, args } = JSON.parse(line);
    return { result: Reflect.apply(Reflect.get(model, method), model, args) };
  } catch (error) {
    return { error: String(error) };
  }
}

/** `urls` are those of the first drive, the robot and the second drive. */
export async function startModel(folder: string, cartridges: CartridgeSpec[]) {
  const model = new Model(cartridges);
  const target = await serveUnits([model.drives[0], model.robot, model.drives[1]]);
  const controlSocket = join(folder, 'control');
  const control = createServer((socket) => {
    const lines = createInterface({ input: socket });
    lines.on('line', (line) => socket.write(`${JSON.stringify(answer(model, line))}\n`));
    // QEMU drops the line when the guest powers off.
    lines.on('error', () => socket.destroy());
  });
  await once(control.listen(controlSocket), 'listening');
  const stop = (): void => {
    // A command that hangs would keep the process alive.
    model.restock([]);
    target.stop();
    control.close();
  };
  return { urls: target.urls, controlSocket, stop };
}
