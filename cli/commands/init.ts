import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { configPath, defaultStateDir, userConfigPath } from '../../config/locations';
import { NAME_PATTERN, NAME_RULE } from '../../config/names';
import { detectChangers, detectDrives } from '../../device/detect';
import { isVirtualPath, parseDeviceSpec, virtualDevice } from '../../base/device-spec';
import { errorCode, ReelError } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import { defineCommand, EXIT } from '../command';
import { starterConfig } from '../starter-config';

/** Relative paths in the file start at its folder, so what was typed here is made absolute. */
function absoluteDevice(text: string): string {
  const spec = parseDeviceSpec(text);
  if (spec.kind === 'remote') return text;
  return spec.kind === 'virtual' ? virtualDevice(resolve(spec.folder)) : resolve(text);
}

function jobNameFor([source]: string[]): string {
  if (source === undefined) return 'main';
  const name = basename(source)
    .replace(/[^\w-]+/g, '-')
    .replace(/^[-_]+|-+$/g, '');
  return NAME_PATTERN.test(name) ? name : 'main';
}

function create(file: string, text: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    const why =
      errorCode(error) === 'EEXIST'
        ? 'it exists already, and was left as it is. Edit it'
        : `${reasonOf(error)}. Mend that`;
    throw new ReelError('cannot-init', `cannot write ${file}: ${why}, or name another file with --config.`);
  }
}

export const command = defineCommand({
  usage: 'init',
  summary: 'Write a commented configuration',
  options: (parser) =>
    parser
      .option('source', {
        type: 'string',
        array: true,
        demandOption: true,
        requiresArg: true,
        describe: 'What to back up',
      })
      .option('device', { type: 'string', requiresArg: true, describe: 'A tape drive; the default is virtual tapes' })
      .option('changer', { type: 'string', requiresArg: true, describe: "The drive's changer, such as /dev/sg3" })
      .option('job', { type: 'string', requiresArg: true, describe: "The job's name; the default is the source's" }),

  run(options, context) {
    const file = configPath(context.options.config);
    const sources = options.source.map((source) => resolve(source));
    const missing = sources.find((source) => !existsSync(source));
    if (missing !== undefined)
      throw new ReelError('missing-source', `source ${missing} does not exist. Check its spelling.`);
    const job = options.job ?? jobNameFor(sources);
    if (!NAME_PATTERN.test(job) || job.includes('.'))
      throw new ReelError('usage', `a job's name has ${NAME_RULE}; here, leave out dots.`);

    // A configuration kept somewhere of its own keeps its state beside it.
    const stateDir = file === userConfigPath() || file.startsWith('/etc/') ? defaultStateDir() : 'state';
    const device =
      options.device === undefined ? virtualDevice(join(stateDir, 'tapes')) : absoluteDevice(options.device);
    const driveName = isVirtualPath(device) ? 'virtual' : 'tape';
    const drives = detectDrives();
    const changers = detectChangers();
    const isOnlyPair = device.startsWith('/') && drives.length === 1 && changers.length === 1;
    const changer = options.changer ?? (isOnlyPair ? changers[0]?.device : undefined);
    create(file, starterConfig({ stateDir, job, sources, driveName, device, changer, drives, changers }));

    const reel = file === userConfigPath() || context.options.config === undefined ? 'reel' : `reel --config ${file}`;
    context.print(
      { config: file, job, drive: driveName, pool: 'nightly', device, detected: { drives, changers } },
      () => [
        `Wrote ${file}: job ${job} backs up ${sources.join(', ')} to ${device}.`,
        ...drives.map((found) => `Found tape drive ${found.device} (${found.model}).`),
        ...changers.map((found) => `Found changer ${found.device} (${found.model}).`),
        `Next: "${reel} check", then "${reel} backup ${job}".`,
      ],
    );
    return EXIT.ok;
  },
});
