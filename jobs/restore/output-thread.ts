// The consumer of `restore --stdout`: finds the one file that is meant, and writes its content to a descriptor.
import { type ByteString, printable } from '../../base/bytes';
import { errorCode, isSystemError, ReelError, required } from '../../base/errors';
import { joinPath } from '../../base/paths';
import { Catalog } from '../../catalog/catalog';
import { treeOf } from '../../catalog/partial-tree';
import type { StoredFile, Tree } from '../../catalog/tree';
import { reasonOf } from '../../posix/libc';
import { RingReader } from '../../threads/ring';
import { serveThread } from '../../threads/thread';
import { consume, type ReadEvent, type ReadInput, type ReadTotals, type Receiver } from '../reading/consume';
import { ReadPlan } from '../reading/plan';
import { OutputFile } from './output-file';
import { locate, notInRun, WantedPaths } from './wanted';

export interface OutputInput extends ReadInput {
  chain: number[];
  /** One path or pattern. */
  words: ByteString[];
  isDryRun: boolean;
  output: number;
}

interface Chosen {
  path: ByteString;
  file: StoredFile;
}

const notOneFile = (word: ByteString, why: string): ReelError =>
  new ReelError(
    'usage',
    `--stdout writes the content of one file, and ${printable(word)} ${why}. Name one file, or restore with --to DIR.`,
  );

function* filesMatching(tree: Tree, word: ByteString, runId: number): Generator<Chosen> {
  const wanted = new WantedPaths(tree, [word], runId);
  for (const directory of tree.walk((path) => wanted.mayHold(path))) {
    for (const file of tree.files(directory)) {
      const path = joinPath(directory.path, file.name);
      if (wanted.includes(path)) yield { path, file };
    }
  }
}

function chooseFile(tree: Tree, word: ByteString, runId: number): Chosen {
  const named = locate(tree, word);
  const [chosen, another] = filesMatching(tree, word, runId);
  if (named !== undefined && chosen?.path !== named) throw notOneFile(word, 'is a directory');
  if (!chosen) throw notInRun(word, runId);
  if (another) throw notOneFile(word, `matches both ${printable(chosen.path)} and ${printable(another.path)}`);
  if (chosen.file.type !== 'file') throw notOneFile(chosen.path, `is a ${chosen.file.type}`);
  return chosen;
}

function writeFailure(path: ByteString, error: unknown): ReelError {
  const isClosed = errorCode(error) === 'EPIPE' || errorCode(error) === 'ECONNRESET';
  const why = isClosed ? 'its reader has closed it' : reasonOf(error);
  return new ReelError('output-failed', `not all of ${printable(path)} was written to standard output: ${why}.`);
}

function send(input: OutputInput, plan: ReadPlan, chosen: Chosen, emit: (event: ReadEvent) => void): ReadTotals {
  const ring = new RingReader(input.ring);
  const output = new OutputFile(input.output, chosen.file.size, () => ring.throwIfAborted());
  const path = printable(chosen.path);
  const receive: Receiver = ({ torn }, _, reader) => {
    output.begin();
    reader.readContent(output.add);
    const accept = (): number => {
      if (torn) emit({ kind: 'warning', path, message: 'it was changing while it was backed up' });
      if (output.finish()) return 1;
      const message =
        'damaged content had gone out before a sound copy was read. Run the command again, to use that copy';
      emit({ kind: 'failure', path, message });
      return 0;
    };
    return { accept, discard: () => {} };
  };
  try {
    const totals = consume(input, plan, plan.ranges(), receive, emit);
    if (totals.files === 0 && output.sent > 0)
      emit({ kind: 'warning', path, message: 'what was written to standard output is not the file. Do not use it' });
    return totals;
  } catch (error) {
    throw isSystemError(error) ? writeFailure(chosen.path, error) : error;
  } finally {
    output.close();
  }
}

serveThread((input: OutputInput, emit: (event: ReadEvent) => void): ReadTotals => {
  const catalog = new Catalog(input.stateDir);
  const plan = new ReadPlan(input.segments);
  try {
    const tree = treeOf(catalog, input.chain);
    const chosen = chooseFile(tree, required(input.words[0], 'a path'), required(input.chain[0], 'a run'));
    plan.add(chosen.path, chosen.file);
    plan.sort();
    emit({ kind: 'planned', ranges: plan.ranges(), files: 1 });
    return input.isDryRun ? { files: 1, bytes: chosen.file.size } : send(input, plan, chosen, emit);
  } finally {
    plan.close();
    catalog.close();
  }
});
