import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ReelError } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import { type TransportEnd, type RemoteProcess, type Transport, watchComplaints } from './transport';

// A shared ssh master may hold standard error open long after its client has gone.
const STDERR_WAIT_MS = 500;
const SSH_FAILED = 255;
const REFUSAL = /permission denied|login incorrect|authentication failures/i;

/** Any program that takes rsh's arguments, started once for each command. */
export class RshTransport implements Transport {
  private readonly running = new Set<ChildProcess>();

  constructor(
    private readonly program: string,
    private readonly host: string,
    private readonly user: string | undefined,
  ) {}

  async start(command: string): Promise<RemoteProcess> {
    const { program, host, user } = this;
    const child = spawn(program, [host, ...(user === undefined ? [] : ['-l', user]), command], {
      argv0: basename(program),
      // With no terminal, ssh would otherwise open a password dialog that nobody sees.
      env: { SSH_ASKPASS_REQUIRE: 'never', ...process.env },
    });
    try {
      await once(child, 'spawn');
    } catch (error) {
      throw new ReelError(
        'rsh-missing',
        `cannot run the remote shell ${program}: ${reasonOf(error)}. Name one program, with no arguments.`,
      );
    }
    this.running.add(child);
    // A broken pipe is reported through the ending, which knows more.
    child.stdin.on('error', () => {});
    child.stdout.on('end', () => child.stdin.end());
    const complaint = watchComplaints(child.stderr);
    const closed = new Promise((resolve) => child.on('close', resolve));
    const ended = Promise.all([
      new Promise<number | null>((resolve) => child.on('exit', resolve)),
      new Promise((resolve) => child.stdout.on('close', resolve)),
    ]).then(async ([status]) => {
      await Promise.race([closed, sleep(STDERR_WAIT_MS, undefined, { ref: false })]);
      child.stderr.destroy();
      this.running.delete(child);
      return this.ending(status ?? undefined, complaint());
    });
    return { input: child.stdin, output: child.stdout, ended, kill: () => stop(child) };
  }

  private ending(status: number | undefined, complaint: string): TransportEnd {
    if ((status !== SSH_FAILED && status !== 1) || !REFUSAL.test(complaint)) return { status, complaint };
    const message = `${this.host} refused the login (${complaint}). Check that ${this.program} can log in there without a password.`;
    return { status, complaint, failure: new ReelError('login-refused', message) };
  }

  close(): void {
    this.running.forEach(stop);
  }
}

function stop(child: ChildProcess): void {
  child.stdin?.destroy();
  child.stdout?.destroy();
  child.kill();
}
