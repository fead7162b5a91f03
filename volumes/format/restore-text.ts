import { BLOCK } from '../../archive/format/member';
import type { Encoding } from '../../catalog/tape-files';
import { programsFor } from '../codec/encoding';

// sort makes the search end before a folder is removed. The loop takes more pieces than a command line could.
const JOIN_PIECES =
  `find . -name reel-piece-0000000001 -printf '%h\\0' | sort -z | xargs -0rn1 sh -ec ` +
  `'t=$(mktemp "\${0%/*}/joined.XXXXXX"); for p in "$0"/reel-piece-*; do cat "$p"; done >"$t"; rm -r "$0"; mv "$t" "$0"'`;

const ATTRIBUTES = "--acls --xattrs --xattrs-include='*'";

/** The commands for runs with one encoding. */
function decodingText({ recipients, compression }: Encoding, blockSize: number): string {
  const decrypt = 'age -d -i "$KEY"';
  const extract = `${compression ? 'zstd -d | ' : ''}tar -xp -G ${ATTRIBUTES} -f -`;
  const ask = `printf 'Load the next part, and type its file number: ' >&2 && read -r FILE && [ -n "$FILE" ]`;
  const position = 'mt -f "$TAPE" rewind && mt -f "$TAPE" fsf "$FILE"';
  const read = `dd if="$TAPE" bs=${blockSize} status=none${recipients ? ` | ${decrypt}` : ''}`;
  const key = `Each part is one age file. Set KEY to the full path of a key file for one of the
recipients that the part's seal lists.
`;
  return `${recipients ? key : ''}The decoded parts, in the order of their Volume numbers, form one tar archive, so tar
gets no -M. Work as root, in an empty directory: -G deletes whatever the run did not
see. With TAPE set to the drive, this restores one run. It asks for one part after
another; after the last, just press Enter:

    while ${ask}; do ${position} && ${read}; done | ${extract}

On virtual tapes, set FILES to the run's parts, in order:

    for f in $FILES; do ${recipients ? decrypt : 'cat'} "$f"; done | ${extract}

If a part is lost, restore those before it and those after it separately, with
--ignore-zeros in place of -G.
`;
}

function encodedRunsText(encoding: Encoding, blockSize: number): string {
  return `RUNS THAT NEED ${programsFor(encoding).toUpperCase()}

This takes the place of step 2 for a run whose label says "needs ${programsFor(encoding)}". For one
that needs something else, follow the RESTORE.txt in the seal after any of its parts.

${decodingText(encoding, blockSize)}
`;
}

/** The RESTORE.txt in the seal of a part that is compressed or encrypted. */
export function sealRestoreText(encoding: Encoding, blockSize: number): string {
  return `The tape file before this seal is a part of a run that needs ${programsFor(encoding)}, besides GNU tar.
The RESTORE.txt in tape file 0 says how to find the runs and their parts, and in which
order to restore them. For this run, use the commands below in place of its step 2.

${decodingText(encoding, blockSize)}`;
}

/** The RESTORE.txt of a tape's label. Tests run the indented commands as they stand. */
export function restoreText(
  { name, pool, blockSize }: { name: string; pool: string; blockSize: number },
  encoding?: Encoding,
): string {
  const blocking = `-b ${blockSize / BLOCK}`;
  const extract = `tar -xpM -G ${blocking} ${ATTRIBUTES}`;
  const tools = encoding ? `GNU tar restores it, with ${programsFor(encoding)}` : 'GNU tar alone restores it';
  // tar --test-label says nothing when a part ends within its first member's headers.
  const label = "head -c 1024 | grep -ao 'reel run .*'";
  return `This is tape ${name} of pool ${pool}, written by reel. ${tools}.

Tape file 0 is this label. The others are parts of backup runs, each followed by a
one-record seal; an index follows a run's last seal. Only the parts matter here.

1. FIND THE RUNS

Each part's label names its run and ends in "Volume N". List them, on every tape:

    TAPE=/dev/nst0
    n=1; while mt -f "$TAPE" rewind && mt -f "$TAPE" fsf $n; do echo "file $n: $(dd if="$TAPE" bs=${Math.max(blockSize, 10240)} count=2 2>/dev/null | ${label})"; n=$((n + 1)); done

(It ends with an error from mt, at the end of the data.) A run labelled "after run N"
needs run N restored first, and so on back to one with no "after". The last run on a tape may
have failed; tar then asks for a volume that does not exist. A label that says "copy ID"
is on a further copy of its run, which is cut into other parts. Use parts with the
same ID, or parts with none, and never mix them.

A run with a part labelled "ended by run N" broke off, and has only some of the files.
The run that resumed it is labelled "after" it. If two parts of a run have the same
Volume number, use the one with the highest "ended by".

2. RESTORE EACH RUN, OLDEST FIRST

Work as root, in an empty directory: -G deletes whatever the run did not see. Load the
tape with the run's Volume 1, set FILE to its file number, and run:

    mt -f "$TAPE" rewind
    mt -f "$TAPE" fsf "$FILE"
    ${extract} -f "$TAPE"

When tar asks for the next volume, load its tape, run the two mt commands for that
part in another terminal, and press Enter. tar does not check that a volume belongs to
the same run, so go by the list. To restore only some files, leave out -G and name
them, without the leading slash.

3. JOIN THE PIECES OF STREAMS

A stream is the output of a command, such as a database dump. A short one is a plain
file. A long one is a folder of that name, with numbered pieces for cat to join. After
the last run, this turns each such folder into its file:

    ${JOIN_PIECES}

${encoding ? encodedRunsText(encoding, blockSize) : ''}VIRTUAL TAPES

Each tape is a numbered folder, and each tape file a file in it. With TAPES set to the
folder that holds the tapes, this lists the parts:

    for f in "$TAPES"/*/0*; do echo "$f: $(<"$f" ${label})"; done | grep ' Volume '

This restores one run, with PARTS set to "-f FILE" for each of its parts, in order:

    ${extract} $PARTS
`;
}
