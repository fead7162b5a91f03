// Boots Debian's kernel under QEMU with the emulated library attached, so that tests meet the real st driver.
// Inside: /dev/nst0, /dev/st0, /dev/changer; the host's files, read-only; /mnt and /run, writable.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { describeUnless, describeWith } from '../support/needs';
import { PROJECT, sh, start } from '../support/programs';
import { scratch } from '../support/scratch';
import { type Cartridge, startLibrary, TOOL_ENV } from './library';

const KERNEL = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'reel-lab');
const TIME_LIMIT_MS = 900_000;
const quoted = (word) => `'${word.replaceAll("'", `'\\''`)}'`;

export const blankTapes = (count: number, mib: number): Cartridge[] =>
  Array.from({ length: count }, (_, index) => ({ barcode: `LAB00${index + 1}`, mib }));

function packInitrd(folder, version, command) {
  mkdirSync(join(folder, 'initrd'));
  const script = `export PATH=${quoted(TOOL_ENV.PATH)} HOME=/mnt TMPDIR=/mnt LANG=C.UTF-8; cd /mnt; ${command.map(quoted).join(' ')}`;
  writeFileSync(join(folder, 'initrd/script'), script);
  sh(
    String.raw`cd "$1/initrd"; mkdir bin modules; cp /bin/busybox bin/; cp "$4" init; order=10
    for module in $(modprobe -d "$2" -S "$3" -aD virtio_pci virtio_scsi 9pnet_virtio 9p st sg | awk '$1 == "insmod" && !n[$2]++ {print $2}'); do
      cp "$module" modules/$((order++)).ko
    done
    find . | cpio --quiet -o -H newc >../initrd.cpio`,
    [folder, KERNEL, version, join(PROJECT, 'test/lab/guest-init')],
    { env: TOOL_ENV },
  );
}

export async function runInLab(
  command: string[],
  cartridges: Cartridge[],
): Promise<{ status: number; output: string }> {
  const folder = scratch();
  const [version] = readdirSync(join(KERNEL, 'lib/modules'));
  packInitrd(folder, version, command);
  const library = await startLibrary(folder, cartridges);
  try {
    const machine = '-accel tcg -cpu max -smp 2 -m 3G -display none -nic none -no-reboot -device virtio-scsi-pci'.split(
      ' ',
    );
    const devices = library.urls.flatMap((url, id) => [
      ...['-drive', `id=unit${id},if=none,format=raw,file=${url}`],
      ...['-device', `scsi-generic,drive=unit${id},scsi-id=${id},lun=0`],
    ]);
    const { stderr } = await start(
      'qemu-system-x86_64',
      [
        ...machine,
        ...devices,
        ...['-kernel', join(KERNEL, `boot/vmlinuz-${version}`), '-initrd', join(folder, 'initrd.cpio')],
        ...['-append', 'quiet console=ttyS0 panic=-1'],
        ...['-serial', `file:${folder}/console`, '-serial', `file:${folder}/output`],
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
 * `STEPS`, an object of async functions that run in order and throw on failure.
 */
export function describeScenario(name: string, steps: object, cartridges: Cartridge[]): void {
  const kernel = existsSync(KERNEL) ? undefined : 'a kernel; run test/lab/setup';
  describeWith(
    'root',
    'qemu-system-x86_64',
    'tgtd',
    'mt',
    'mtx',
  )('on the st driver', () =>
    describeUnless(kernel)(name, () => {
      let output;
      beforeAll(async () => {
        const scenarios = join(PROJECT, 'dist/test/lab/scenarios');
        ({ output } = await runInLab([process.execPath, join(scenarios, 'run.js'), join(scenarios, name)], cartridges));
      }, TIME_LIMIT_MS + 60_000);

      test.each(Object.keys(steps))('%s', (step) => {
        const results = output.split('\n').flatMap((line) => (line.startsWith('{"step"') ? [JSON.parse(line)] : []));
        const result = results.find((candidate) => candidate.step === step);
        if (result?.passed !== true) throw new Error(result?.error ?? `the step never ran:\n${output}`);
      });
    }),
  );
}
