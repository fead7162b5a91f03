// --owner, --group, their maps, --mode and --mtime.
import type { Member } from '../../archive/format/member';
import { groupId, groupName, userId, userName } from '../../posix/accounts';
import type { ByteString } from '../../base/bytes';
import { AT_FDCWD } from '../../posix/files';
import { compareTimes } from '../../base/time';
import { fatalError } from '../errors';
import { linesOf } from '../names/text-file';
import type { Account } from '../options/settings';
import { account } from '../options/values';
import type { TarContext } from '../stream/tar-context';
import { parseModeChange } from '../text/mode';
import { splitWords } from '../text/words';

interface AccountDatabase {
  idOf: (name: ByteString) => number | undefined;
  nameOf: (id: number) => ByteString;
}

type Translation = (id: number) => { id: number; name: ByteString };

function readMap({ reporter }: TarContext, file: ByteString, { idOf }: AccountDatabase): Map<number, Account> {
  const map = new Map<number, Account>();
  for (const line of reporter.orFatal(file, 'open', () => [...linesOf(AT_FDCWD, file)])) {
    const words = splitWords(line.replace(/(?:^|\s)#.*/, ''));
    if (words?.length === 0) continue;
    const [from = '', to = ''] = words ?? [];
    const id = /^\+\d+$/.test(from) ? Number(from) : idOf(from);
    if (words?.length !== 2 || id === undefined) {
      throw fatalError(reporter.about(file, `malformed line or unknown name: ${reporter.name(line)}`));
    }
    map.set(id, account(to));
  }
  return map;
}

function translation(
  context: TarContext,
  database: AccountDatabase,
  forced?: Account,
  file?: ByteString,
): Translation | undefined {
  if (!forced && file === undefined) return undefined;
  const map = file === undefined ? undefined : readMap(context, file, database);
  return (original) => {
    const replacement = map?.get(original) ?? forced;
    const name = replacement?.name;
    // A name that this machine does not know is stored with the file's own number.
    const id = replacement?.id ?? database.idOf(name ?? '') ?? original;
    return { id, name: name ?? database.nameOf(id) };
  };
}

export function overridesOf(context: TarContext): (member: Member) => void {
  const { settings, umask } = context;
  const { mtime, clampMtime, numericOwner } = settings;
  const owner = translation(context, { idOf: userId, nameOf: userName }, settings.owner, settings.ownerMap);
  const group = translation(context, { idOf: groupId, nameOf: groupName }, settings.group, settings.groupMap);
  const changeMode = settings.mode === undefined ? undefined : parseModeChange(settings.mode, umask);
  return (member) => {
    if (owner) {
      const { id, name } = owner(member.uid);
      member.uid = id;
      member.uname = name;
    }
    if (group) {
      const { id, name } = group(member.gid);
      member.gid = id;
      member.gname = name;
    }
    if (numericOwner) {
      member.uname = '';
      member.gname = '';
    }
    if (changeMode) member.mode = changeMode(member.mode, member.type === 'directory' ? 'directory' : 'other');
    if (mtime && !(clampMtime && compareTimes(member.mtime, mtime.time) < 0)) member.mtime = mtime.time;
  };
}
