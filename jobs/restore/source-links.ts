// A backup follows the symlinks that lead to a source. A restore follows the same ones, and no others.
import type { TargetTree } from '../../archive/extract/target-tree';
import { type ByteString, compareBytes } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { readLink } from '../../posix/nodes';
import { isWithin, joinPath, splitPath } from '../../base/paths';
import { lstatAt } from '../../posix/stat';
import type { SourceRecord } from '../../snapshot/directory-state';

// The kernel's own limit.
const MAX_LINKS = 40;

function linkAt(tree: TargetTree, path: ByteString): { text: ByteString; uid: number } | undefined {
  // What cannot be reached is no link to follow. Restoring to it reports why.
  return ignoring(['ENOENT', 'ENOTDIR', 'EACCES', 'unsafe-path'], () => {
    const place = tree.placeOf(path, 'existing');
    const { type, uid } = lstatAt(place.directory, place.name);
    return type === 'symlink' ? { text: readLink(place), uid } : undefined;
  });
}

/** Resolves a path as if the target were the root directory, so that no link leads out of it. */
function resolveWithin(tree: TargetTree, path: ByteString): ByteString | undefined {
  const steps = path.split('/');
  let resolved = '/';
  let followed = 0;
  for (let step = steps.shift(); step !== undefined; step = steps.shift()) {
    if (step === '' || step === '.') continue;
    const next = step === '..' ? splitPath(resolved).parent || '/' : joinPath(resolved, step);
    const link = linkAt(tree, next);
    if (!link) {
      resolved = next;
      continue;
    }
    followed++;
    if (followed > MAX_LINKS) return undefined;
    if (link.text.startsWith('/')) resolved = '/';
    steps.unshift(...link.text.split('/'));
  }
  return resolved;
}

export class SourceLinks {
  /** Innermost first. */
  private readonly followed: { link: ByteString; real: ByteString }[] = [];
  private readonly known: Set<ByteString>;

  /** A link is followed only if it leads where it did for the backup, since its owner may have turned it elsewhere. */
  constructor(tree: TargetTree, record: SourceRecord | undefined, roots: readonly ByteString[]) {
    const recorded = new Map(record?.links);
    this.known = new Set(record ? recorded.keys() : roots);
    for (const path of [...this.known].sort(compareBytes)) {
      const link = linkAt(tree, this.redirect(path));
      const real = link && resolveWithin(tree, path);
      if (!link || real === undefined) continue;
      // A run with no record cannot say where it led. Then only a link of this user's, or of root's, is trusted.
      const isTrusted = record ? recorded.get(path) === real : link.uid === 0 || link.uid === process.geteuid?.();
      if (isTrusted) this.followed.unshift({ link: path, real });
    }
  }

  /** Whether a symlink at this path may be one that the job relies on. */
  mayBeLink(path: ByteString): boolean {
    return this.known.has(path);
  }

  /** Where a path of the run lies in the target. */
  redirect(path: ByteString): ByteString {
    const found = this.followed.find(({ link }) => isWithin(path, link));
    return found ? found.real + path.slice(found.link.length) : path;
  }
}
