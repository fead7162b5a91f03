import { spawnSync } from 'node:child_process';

function isMet(need: string): boolean {
  if (need === 'root') return process.getuid() === 0;
  return spawnSync('sh', ['-c', 'PATH=$PATH:/usr/sbin:/sbin command -v "$1"', 'sh', need]).status === 0;
}

/** `describe` for tests that cannot run without something. In CI they fail then; elsewhere they are skipped. */
export function describeUnless(missing: string | undefined) {
  return (name: string, body: () => void) => {
    if (!missing) return describe(name, body);
    if (process.env.CI) {
      return test(name, () => {
        throw new Error(`needs ${missing}`);
      });
    }
    process.stderr.write(`Skipping "${name}": it needs ${missing}.\n`);
    return describe.skip(name, body);
  };
}

/** Each need is a program's name, or `root`. */
export function describeWith(...needs: string[]) {
  return describeUnless(needs.filter((need) => !isMet(need)).join(', '));
}
