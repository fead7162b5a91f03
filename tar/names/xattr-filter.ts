import { anyOf, compilePattern, EXCLUDE_DEFAULTS, type Matcher } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import type { Settings } from '../options/settings';

const WHOLE_NAME = { ...EXCLUDE_DEFAULTS, anchored: true, leadingDirectory: false };

/** `usual` is the pattern that applies without --xattrs-include. */
export function xattrFilter({ xattrIncludes, xattrExcludes }: Settings, usual: ByteString): Matcher {
  const matcher = (masks: ByteString[]): Matcher => anyOf(masks.map((mask) => compilePattern(mask, WHOLE_NAME)));
  const included = matcher(xattrIncludes.length > 0 ? xattrIncludes : [usual]);
  const excluded = matcher(xattrExcludes);
  return (name) => included(name) && !excluded(name);
}

/** Adds what --xattrs and --selinux ask for; `undefined` when that is nothing. */
export function wantedXattrs(settings: Settings, usual: ByteString): Matcher | undefined {
  const { xattrs, selinux } = settings;
  if (!xattrs && !selinux) return undefined;
  const matches = xattrFilter(settings, usual);
  return (name) => (selinux && name === 'security.selinux') || (xattrs && matches(name));
}
