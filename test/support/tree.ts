import { sh } from './programs';

/**
 * Everything about a tree that a backup must keep, as sorted lines, gathered by find and sha256sum rather
 * than by the code under test. Hard links show as the first name of their inode.
 */
export function describeTree(root: string): string[] {
  const list = (script) => sh(`cd "$1"; ${script}`, [root], { encoding: 'latin1' }).split('\0').filter(Boolean);
  const firstNames = new Map();
  const nodes = list(
    String.raw`find . ! -type s -printf '%p\t%y %m %U:%G %T@ ' \( -type d -o -printf '%s %l' \) -printf '\t%i\0'`,
  )
    .sort()
    .map((line) => {
      const inode = line.slice(line.lastIndexOf('\t'));
      if (!firstNames.has(inode)) firstNames.set(inode, line.slice(0, line.indexOf('\t')));
      return `${line.slice(0, -inode.length)} =${firstNames.get(inode)}`;
    });
  const deep = String.raw`-regextype posix-extended -regex '.{3000,}'`;
  const contents = list(
    String.raw`find . -type f \( ${deep} -execdir sha256sum -z {} + -o -exec sha256sum -z {} + \)
               find . \( -type b -o -type c \) -exec stat --printf '%n %t:%T\0' {} +`,
  );
  const xattrs = sh(String.raw`cd "$1"; find . ${deep} -prune -o -exec getfattr -h -d -m - -e hex {} +`, [root], {
    encoding: 'latin1',
  })
    .split('\n\n')
    .map((block) => block.split('\n').sort().join(' '));
  return [...nodes, ...contents.sort(), ...xattrs.sort()];
}

/** The paths of everything but directories. */
export const namesIn = (root: string) =>
  sh('cd "$1"; find . ! -type d -printf "%P\\n" | sort', [root]).split('\n').filter(Boolean);

/** Names and checksums only, which is quicker than `describeTree`. */
export const contentsOf = (root: string) => sh('cd "$1"; find . -type f -exec sha256sum {} + | sort', [root]);

/** Fills `root` with every kind of file and attribute that an archive must carry. Needs root. */
export function plantEveryKind(root: string): void {
  sh(
    String.raw`mkdir -p "$1"; cd "$1"
    echo plain >plain; : >empty; mkdir empty-dir sticky; chmod 1777 sticky
    head -c 700000 /dev/urandom >large; head -c 512 /dev/urandom >one-block
    echo linked >link-a; ln link-a link-b; ln link-a sticky/link-c
    ln -s plain symlink; ln -s /nowhere dangling; ln -s ../plain sticky/up; ln -s $(printf 't%.0s' {1..300}) long-target
    mkfifo fifo; mknod char c 1 3; mknod block b 259 70000
    echo long >$(printf 'n%.0s' {1..200}); echo bytes >$'latin-\xe9\xff'; echo utf8 >'naïve 名前'
    echo odd >$'new\nline \\ "quoted" $(id) <b>'; mkdir $'dir-\xfe'; echo inner >$'dir-\xfe/\x01'
    echo owned >large-ids; chown 3000000:4000000 large-ids; echo suid >setuid; chown 1:1 setuid; chmod 6755 setuid
    echo old >before-1970; touch -d '1969-07-20 20:17:40.25Z' before-1970
    echo new >far-future; touch -d '2300-01-01 00:00:00.000000001Z' far-future
    truncate -s 3M all-hole sparse
    for at in {1..30}; do echo $at | dd of=sparse bs=1 seek=$((at * 70000)) conv=notrunc status=none; done
    echo tail | dd of=hole-first bs=1 seek=1000000 status=none
    echo attrs >xattrs; setfattr -n 'user.a=b%c' -v 0x00ff0a xattrs; setfattr -n user.empty xattrs; chmod 444 xattrs
    setfattr -n user.dir -v yes empty-dir; setfattr -h -n trusted.link -v yes symlink
    echo acl >acl; setfacl -m u:nobody:r,g:4242:rw acl
    mkdir acl-dir; echo before >acl-dir/plain; setfacl -m d:u:nobody:rx acl-dir; echo after >acl-dir/inherits
    cp /bin/true capable; PATH=$PATH:/usr/sbin setcap cap_net_raw+ep capable
    mkdir read-only; echo inside >read-only/file; chmod 555 read-only`,
    [root],
  );
}

/** A file whose path is longer than PATH_MAX. */
export function plantDeepPath(root: string): void {
  sh(String.raw`cd "$1"; for i in {1..22}; do d=$(printf 'd%.0s' {1..200}); mkdir $d; cd $d; done; echo deep >file`, [
    root,
  ]);
}
