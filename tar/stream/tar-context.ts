// What every operation works with, on the worker thread.
//
// The rest of this folder is the archive as the worker sees it. `ArchiveInput` joins the volumes into one stream of
// bytes, `Scanner` steps through its members and past damage, and `WantedMembers` keeps those that the names select.
// `ArchiveOutput` writes into the ring that the main thread empties.
import type { MessagePort } from 'node:worker_threads';
import type { ByteString } from '../../base/bytes';
import { type Blocking, blockingCalls, type CallLine } from '../../threads/thread-calls';
import type { MediaServer } from '../media/media-server';
import { NameStream } from '../names/name-stream';
import { Renamer } from '../names/renamer';
import type { Settings } from '../options/settings';
import { Checkpoints } from '../report/checkpoints';
import { Listing } from '../report/listing';
import { Reporter } from '../report/reporter';
import { Totals } from '../report/totals';

export interface WorkOrder {
  program: ByteString;
  settings: Settings;
  umask: number;
  mediaCalls: CallLine;
  spanPort: MessagePort;
  totals: SharedArrayBuffer;
}

export class TarContext {
  readonly settings: Settings;
  readonly umask: number;
  readonly spanPort: MessagePort;
  readonly media: Blocking<MediaServer>;
  readonly reporter: Reporter;
  readonly listing: Listing;
  readonly totals: Totals;
  readonly checkpoints: Checkpoints;
  readonly names: NameStream;
  readonly renamer: Renamer;

  constructor(order: WorkOrder) {
    const { settings } = order;
    const reporter = new Reporter(order.program, settings);
    this.settings = settings;
    this.reporter = reporter;
    this.umask = order.umask;
    this.spanPort = order.spanPort;
    this.media = blockingCalls<MediaServer>(order.mediaCalls);
    this.listing = new Listing(settings, reporter);
    this.totals = new Totals(order.totals);
    this.checkpoints = new Checkpoints(settings, reporter, this.totals);
    this.names = new NameStream(settings.operands, reporter);
    this.renamer = new Renamer(settings, reporter);
    reporter.openIndexFile();
  }
}
