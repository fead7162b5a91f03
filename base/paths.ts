import type { ByteString } from './bytes';

// Unlike node:path, nothing here normalises: `a/../b` and `./a` mean something in an archive.

export function joinPath(directory: ByteString, name: ByteString): ByteString {
  return directory === '' || directory.endsWith('/') ? directory + name : `${directory}/${name}`;
}

export function withoutTrailingSlashes(path: ByteString): ByteString {
  let end = path.length;
  while (end > 1 && path[end - 1] === '/') end--;
  return path.slice(0, end);
}

/** The parent is '' for a bare name. */
export function splitPath(path: ByteString): { parent: ByteString; name: ByteString } {
  const trimmed = withoutTrailingSlashes(path);
  const slash = trimmed.lastIndexOf('/');
  if (slash < 0 || trimmed === '/') return { parent: '', name: trimmed };
  return { parent: slash === 0 ? '/' : trimmed.slice(0, slash), name: trimmed.slice(slash + 1) };
}

/** An absolute path and the directories above it, outermost first and without `/`. */
export function stepsTo(path: ByteString): ByteString[] {
  const steps: ByteString[] = [];
  for (let step = path; step !== '/' && step !== ''; step = splitPath(step).parent) steps.unshift(step);
  return steps;
}

/** True when `path` is `directory` or lies below it. */
export function isWithin(path: ByteString, directory: ByteString): boolean {
  return path === directory || path.startsWith(directory.endsWith('/') ? directory : `${directory}/`);
}
