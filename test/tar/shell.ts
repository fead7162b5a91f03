// Runs shell scripts in which `tar` is either GNU tar or reel-tar, and `gnu` and `reel` name each one outright.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { programPath, run, sh } from '../support/programs';
import { scratch } from '../support/scratch';

export type Program = 'gnu' | 'reel';

const tools = scratch();
const gnuTar = sh('command -v tar').trim();
const script = (path, command) => writeFileSync(join(tools, path), `#!/bin/bash\n${command} "$@"\n`, { mode: 0o755 });

for (const folder of ['both', 'gnu', 'reel', 'link']) mkdirSync(join(tools, folder));
// Both sign their messages with the name that they are called by.
symlinkSync(programPath('reel-tar'), join(tools, 'link/tar'));
symlinkSync(gnuTar, join(tools, 'gnu/tar'));
script('reel/tar', `exec '${process.execPath}' '${tools}/link/tar'`);
script('both/reel', `exec '${tools}/reel/tar'`);
script('both/gnu', `exec -a tar '${gnuTar}'`);
// Root, but subject to permissions like anyone else.
script('both/powerless', 'exec setpriv --bounding-set=-all --inh-caps=-all');
// Not root, as far as it can tell, and the owner of all that root owns.
script('both/ordinary', 'exec unshare --user --map-user=1000 --map-group=1000');

export function shellEnvironment(program: Program = 'reel') {
  return {
    PATH: `${tools}/${program}:${tools}/both:${process.env.PATH}:/usr/sbin`,
    LANG: 'C.UTF-8',
    TZ: 'Europe/Berlin',
    HOME: tools,
  };
}

/** Whatever its status. */
export function runScript(folder: string, text: string, program: Program = 'reel') {
  const { status, stdout, stderr } = run('bash', ['-c', `umask 022; ${text}`], {
    cwd: folder,
    env: shellEnvironment(program),
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  return { status, stdout, stderr };
}

/** Every command must succeed. Returns standard output. */
export function mustRun(folder: string, text: string): string {
  return sh(`umask 022; ${text}`, [], { cwd: folder, env: shellEnvironment(), stdio: ['ignore', 'pipe', 'pipe'] });
}
