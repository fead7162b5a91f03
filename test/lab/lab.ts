// Boots Debian's kernel under QEMU with an emulated library attached, so that tests meet the real st driver.
// Inside: /dev/nst0, /dev/st0, /dev/changer; the host's files, read-only; /mnt and /run, writable.
// The library is tgt's or our own model, which also has /dev/nst1.
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { describeUnless, describeWith } from '../support/needs';
import { PROJECT, sh, start } from '../support/programs';
import { scratch } from '../support/scratch';
import { startLibrary, TOOL_ENV } from './library';
import type { CartridgeSpec as Cartridge } from './model/cartridge';
import { startModel } from './model/serve';

export interface LabOptions {
  library?: 'tgt' | 'model';
  /** The most that the adapter of the model's second drive can move in one command. */
  secondAdapterKiB?: number;
  /** Boots systemd, on a root whose changes stay in memory, and runs the command as a service. */
  systemd?: boolean;
}

const KERNEL = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'reel-lab');
const TIME_LIMIT_MS = 900_000;
const quoted = (word) => `'${word.replaceAll("'", `'\\''`)}'`;

export const blankTapes = (count: number, mib: number): Cartridge[] =>
  Array.from({ length: count }, (_, index) => ({ barcode: `LAB00${index + 1}`, mib }));

function packInitrd(folder, version, command, { driveCount, systemd }) {
  mkdirSync(join(folder, 'initrd'));
  writeFileSync(join(folder, 'initrd/last-drive'), `/dev/nst${driveCount - 1}`);
  if (systemd) copyFileSync(join(PROJECT, 'test/lab/guest-systemd'), join(folder, 'initrd/systemd'));
  const script = `export PATH=${quoted(TOOL_ENV.PATH)} HOME=/mnt TMPDIR=/mnt LANG=C.UTF-8; cd /mnt; ${command.map(quoted).join(' ')}`;
  writeFileSync(join(folder, 'initrd/script'), script);
  sh(
    String.raw`cd "$1/initrd"; mkdir bin modules; cp /bin/busybox bin/; cp "$4" init; order=10
    for module in $(modprobe -d "$2" -S "$3" -aD virtio_pci virtio_scsi 9pnet_virtio 9p st sg overlay | awk '$1 == "insmod" && !n[$2]++ {print $2}'); do
      cp "$module" modules/$((order++)).ko
    done
    find . | cpio --quiet -o -H newc >../initrd.cpio`,
    [folder, KERNEL, version, join(PROJECT, 'test/lab/guest-init')],
    { env: TOOL_ENV },
  );
}

/** The first drive and the robot share an adapter; a second drive has its own. */
function deviceArguments(urls: string[], { secondAdapterKiB }: LabOptions): string[] {
  const limit = secondAdapterKiB ? `,max_sectors=${2 * secondAdapterKiB}` : '';
  const adapters = ['-device', 'virtio-scsi-pci,id=first', '-device', `virtio-scsi-pci,id=second${limit}`];
  const units = urls.flatMap((url, id) => [
    ...['-drive', `id=unit${id},if=none,format=raw,file=${url}`],
    ...['-device', `scsi-generic,drive=unit${id},bus=${id < 2 ? 'first' : 'second'}.0,scsi-id=${id},lun=0`],
  ]);
  return [...adapters, ...units];
}

export async function runInLab(
  command: string[],
  cartridges: Cartridge[],
  options: LabOptions = {},
): Promise<{ status: number; output: string }> {
  const folder = scratch();
  const [version] = readdirSync(join(KERNEL, 'lib/modules'));
  const library = await (options.library === 'model' ? startModel : startLibrary)(folder, cartridges);
  try {
    packInitrd(folder, version, command, { driveCount: library.urls.length - 1, systemd: options.systemd });
    // Emulating newer instructions, a second core and the kernel's mitigations would double the cost.
    const machine = '-accel tcg -cpu Nehalem -smp 1 -m 3G -display none -nic none -no-reboot'.split(' ');
    const devices = deviceArguments(library.urls, options);
    const control = 'controlSocket' in library ? `unix:${library.controlSocket}` : 'null';
    const { stderr } = await start(
      'qemu-system-x86_64',
      [
        ...machine,
        ...devices,
        ...['-kernel', join(KERNEL, `boot/vmlinuz-${version}`), '-initrd', join(folder, 'initrd.cpio')],
        ...['-append', 'quiet console=ttyS0 panic=-1 mitigations=off'],
        ...['-serial', `file:${folder}/console`, '-serial', `file:${folder}/output`, '-serial', control],
        ...['-virtfs', 'local,mount_tag=host,path=/,readonly=on,security_model=none,multidevs=remap'],
      ],
      { timeout: TIME_LIMIT_MS },
    ).done;
    const read = (name) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : '');
    const [, output, status] = /^([^]*)lab-status=(\d+)\s*$/.exec(read('output')) ?? [];
    if (!status) throw new Error(`the guest did not finish:\n${stderr}${read('console')}${read('output')}`);
    return { status: Number(status), output };
  } finally {
    library.stop();
  }
}

/**
 * Runs test/lab/scenarios/NAME in one boot and makes a test of each of its steps. The scenario exports
 * `STEPS`, an object of async functions that run in order and throw on failure. With LAB_STEPS set to a regular
 * expression, only those steps run, and all that the guest printed is shown.
 */
export function describeScenario(name: string, steps: object, cartridges: Cartridge[], options: LabOptions = {}): void {
  const { library = 'tgt' } = options;
  const kernel = existsSync(KERNEL) ? undefined : 'a kernel; run test/lab/setup';
  describeWith(
    'root',
    'qemu-system-x86_64',
    library === 'tgt' ? 'tgtd' : 'sg_logs',
    'mt',
    'mtx',
  )(`on the st driver, with ${library === 'tgt' ? 'tgt' : 'the model'}`, () =>
    describeUnless(kernel)(name, () => {
      let output;
      beforeAll(async () => {
        const scenarios = join(PROJECT, 'dist/test/lab/scenarios');
        const command = [
          process.execPath,
          join(scenarios, 'run.js'),
          join(scenarios, name),
          process.env.LAB_STEPS ?? '',
        ];
        ({ output } = await runInLab(command, cartridges, options));
        if (process.env.LAB_STEPS) process.stderr.write(output);
      }, TIME_LIMIT_MS + 60_000);

      test.each(Object.keys(steps).filter((step) => step.match(process.env.LAB_STEPS ?? '')))('%s', (step) => {
        const results = output.split('\n').flatMap((line) => (line.startsWith('{"step"') ? [JSON.parse(line)] : []));
        const result = results.find((candidate) => candidate.step === step);
        if (result?.passed !== true) throw new Error(result?.error ?? `the step never ran:\n${output}`);
      });
    }),
  );
}
