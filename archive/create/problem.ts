import { type ByteString, printable } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import { reasonOf } from '../../posix/libc';

/** Something that kept a file from being stored whole. The walk goes on. */
export type Problem = { path: ByteString } &
  // `wasListed`: a directory that was read once in this walk, and could not be found again.
  (
    | { kind: 'unreadable'; action: 'open' | 'stat' | 'readlink' | 'savedir'; error: unknown; wasListed?: boolean }
    | { kind: 'unmounted' }
    // The file is stored, without some or all of its extended attributes and ACLs.
    | { kind: 'attributes'; error: unknown }
    | { kind: 'read-error'; offset: number; error: unknown }
    | { kind: 'shrank'; missing: number }
    | { kind: 'changed' }
    | { kind: 'socket' }
    | { kind: 'loop' }
    | { kind: 'unrepresentable'; reason: string }
  );

export type ProblemReporter = (problem: Problem) => void;

export function hasVanished(problem: Problem): boolean {
  return problem.kind === 'unreadable' && errorCode(problem.error) === 'ENOENT';
}

export function describeProblem(problem: Problem): string {
  return `${printable(problem.path)}: ${explain(problem)}`;
}

function explain(problem: Problem): string {
  const again = 'the next run takes it again';
  switch (problem.kind) {
    case 'unmounted':
      return 'is no longer a mount point; its earlier contents are kept. Mount it, or back up with --accept-missing';
    case 'attributes':
      return `its extended attributes or ACLs cannot be read (${reasonOf(problem.error)}); it is stored without them`;
    case 'unreadable':
      if (problem.wasListed && hasVanished(problem)) return `moved or removed during the run; ${again}`;
      return hasVanished(problem)
        ? 'removed before it was read'
        : `cannot be read (${reasonOf(problem.error)}); ${again}`;
    case 'read-error':
      return `read error at byte ${problem.offset} (${reasonOf(problem.error)}); ${again}`;
    case 'shrank':
      return `shrank by ${problem.missing} bytes while it was read; ${again}`;
    case 'changed':
      return `changed while it was read; ${again}`;
    case 'socket':
      return 'socket skipped';
    case 'loop':
      return 'leads back to a directory above it; skipped';
    case 'unrepresentable':
      return problem.reason;
  }
}
