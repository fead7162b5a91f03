// An emulated tape library, served by tgt over iSCSI on loopback.
import { spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, run } from '../support/programs';
import { freePort } from '../support/sshd';

export const TOOL_ENV = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
const TARGET = 'iqn.2026-12.test.reel:lab';
const ELEMENT = { robot: 1, slot: 2, drive: 4 };

export interface Cartridge {
  barcode: string;
  mib: number;
}

/** The drive starts empty, with the cartridges in slots 1, 2 and so on. */
export async function startLibrary(folder: string, cartridges: Cartridge[]) {
  const port = await freePort();
  const control = String(1 + (port % 32000));
  const daemon = spawn('tgtd', ['--foreground', '-C', control, '--iscsi', `portal=127.0.0.1:${port}`], {
    env: TOOL_ENV,
    stdio: 'ignore',
  });
  const stop = () => daemon.kill('SIGKILL');
  const tool = (name, ...args) => {
    const { status, stderr } = run(name, args.map(String), { env: TOOL_ENV });
    if (status !== 0) throw new Error(`${name} ${args.join(' ')}: ${stderr}`);
  };
  const admin = (mode, op, ...args) =>
    tool('tgtadm', '-C', control, '-L', 'iscsi', '-m', mode, '-o', op, '-t', 1, ...args);
  const configure = (lun, params) => admin('logicalunit', 'update', '-l', lun, '-P', params);

  try {
    const media = join(folder, 'media');
    mkdirSync(media);
    for (const { barcode, mib } of cartridges) {
      const file = join(media, barcode);
      tool(
        'tgtimg',
        '-o',
        'new',
        '-Y',
        'tape',
        '-t',
        'data',
        '--thin-provisioning',
        '-b',
        barcode,
        '-s',
        mib,
        '-f',
        file,
      );
    }
    writeFileSync(join(folder, 'robot'), Buffer.alloc(1024));
    await eventually(
      () => run('tgtadm', ['-C', control, '-m', 'system', '-o', 'show'], { env: TOOL_ENV }).status === 0,
    );

    admin('target', 'new', '-T', TARGET);
    admin('logicalunit', 'new', '-l', 1, '-Y', 'tape', '-E', 'ssc', '-b', join(media, cartridges[0].barcode));
    configure(1, 'online=0');
    configure(1, 'removable=1');
    admin('logicalunit', 'new', '-l', 2, '-Y', 'changer', '-b', join(folder, 'robot'));
    configure(2, `media_home=${media}`);
    configure(2, `element_type=${ELEMENT.drive},start_address=1,quantity=1`);
    configure(2, `element_type=${ELEMENT.drive},address=1,tid=1,lun=1`);
    configure(2, `element_type=${ELEMENT.robot},start_address=10,quantity=1`);
    configure(2, `element_type=${ELEMENT.slot},start_address=101,quantity=${cartridges.length}`);
    cartridges.forEach(({ barcode }, index) =>
      configure(2, `element_type=${ELEMENT.slot},address=${101 + index},barcode=${barcode},sides=1`),
    );
    admin('target', 'bind', '-I', '127.0.0.1');
  } catch (error) {
    stop();
    throw error;
  }
  return { stop, urls: [1, 2].map((lun) => `iscsi://127.0.0.1:${port}/${TARGET}/${lun}`) };
}
