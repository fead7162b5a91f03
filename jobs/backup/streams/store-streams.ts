// The last step of a backup's walk: runs each of the job's stream commands in turn (command.ts), and writes its output
// into the archive (piece-writer.ts). A stream enters the catalog only once it is whole (catalog/streams.ts), so a run
// that is resumed never keeps a part of one.
import { dirname } from 'node:path';
import type { TarWriter } from '../../../archive/create/tar-writer';
import type { Attributes } from '../../../archive/format/member';
import { bytesOf, printable } from '../../../base/bytes';
import { ReelError, required } from '../../../base/errors';
import type { Catalog } from '../../../catalog/catalog';
import type { FileEntry, MemberLocation } from '../../../catalog/entries';
import { Layers } from '../../../catalog/layers';
import { addStreams, isInPieces, streamsIn } from '../../../catalog/streams';
import { type StoredFile, Tree } from '../../../catalog/tree';
import type { Config, JobConfig, StreamConfig } from '../../../config/config';
import { groupName, userName } from '../../../posix/accounts';
import type { SnapshotTracker } from '../../../snapshot/tracker';
import { runEnvironment } from '../../context';
import type { HookResult } from '../hooks';
import { runStreamCommand } from './command';
import { PieceWriter } from './piece-writer';

export interface StreamsPlan {
  config: Config;
  job: JobConfig;
  runId: number;
  /** The base run and those it builds on. */
  baseChain: number[];
  catalog: Catalog;
  writer: TarWriter;
  counts: SnapshotTracker['counts'];
  /** Where the stream that was just written starts, with the checksum of its first header. */
  locate: () => MemberLocation;
  /** Answers the drive's thread, while a command keeps this one waiting. */
  whileWaiting: () => void;
}

// The message goes into the catalog and into notifications.
const QUOTED_LINES = 10;
const QUOTED_LENGTH = 300;

/** A dump is often the most secret thing on a machine, so only its owner may read it. */
function attributesNow(): Attributes {
  const uid = required(process.geteuid?.(), 'a user id');
  const gid = required(process.getegid?.(), 'a group id');
  const mtime = { sec: Math.floor(Date.now() / 1000), nsec: 0 };
  return { mode: 0o600, uid, gid, uname: userName(uid), gname: groupName(gid), mtime };
}

function commandFailed(job: JobConfig, stream: StreamConfig, { failure, output }: HookResult): ReelError {
  const what = `the command for stream ${printable(bytesOf(stream.path))} of job ${job.name} ${failure}`;
  const lines = output.slice(-QUOTED_LINES).map((line) => `\n  ${line.slice(-QUOTED_LENGTH)}`);
  const lastWords = lines.length > 0 ? `\nIts last lines of standard error:${lines.join('')}` : '';
  return new ReelError('stream-failed', `${what}. Run it by hand to see why; earlier dumps are kept.${lastWords}`);
}

async function storeStream(
  plan: StreamsPlan,
  stream: StreamConfig,
  before: StoredFile | undefined,
): Promise<FileEntry> {
  const { config, job, catalog, writer, baseChain } = plan;
  const path = bytesOf(stream.path);
  const attributes = attributesNow();
  // A base that broke off may hold pieces that its tree does not list.
  const wasWhole = before !== undefined && before.runId === baseChain[0] && !isInPieces(before);
  const member = { name: path.slice(1), attributes, mayReplacePieces: baseChain.length > 0 && !wasWhole };
  const pieces = new PieceWriter(writer, member, Buffer.allocUnsafeSlow(stream.pieceSize));
  const run = required(catalog.runs.byId(plan.runId), 'the run that is being written');
  const result = await runStreamCommand({
    command: stream.command,
    folder: dirname(config.file),
    variables: { ...runEnvironment(run), REEL_STREAM: stream.path },
    onOutput: (bytes) => pieces.add(bytes),
    onTick: () => {
      writer.ring.throwIfAborted();
      plan.whileWaiting();
    },
  });
  if (result.failure !== undefined) throw commandFailed(job, stream, result);

  const { size, end, sha256 } = pieces.finish();
  const first = plan.locate();
  const location = { ...first, bodyLength: end - first.offset - first.headerLength, sha256 };
  const { mode, uid, gid, mtime } = attributes;
  const stat = { type: 'file', mode, uid, gid, size, mtime, ctime: mtime, inode: 0 } as const;
  return { name: path, condition: 'stream', ...stat, location };
}

/** Call when all else is in the archive and staged. */
export async function storeStreams(plan: StreamsPlan): Promise<void> {
  const { job, counts } = plan;
  if (job.streams.length === 0) return;
  const layers = new Layers(plan.catalog.db);
  const earlier = streamsIn(new Tree(layers, plan.baseChain));
  const entries: FileEntry[] = [];
  for (const stream of job.streams) {
    const before = earlier.find(({ name }) => name === bytesOf(stream.path));
    const entry = await storeStream(plan, stream, before);
    entries.push(entry);
    counts.files++;
    counts.bytes += entry.size;
    counts.reasons[before ? 'content' : 'new']++;
  }
  addStreams(layers, plan.runId, entries);
}
