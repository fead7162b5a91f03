// What every operation works with, on the worker thread.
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
    const settings = (this.settings = order.settings);
    const reporter = (this.reporter = new Reporter(order.program, settings));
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
