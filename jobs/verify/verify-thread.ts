// A verify's consumer: checks every member that one run stored, and may compare it with the disk.
import { compareWithDisk } from './compare';
import { Catalog } from '../../catalog/catalog';
import { Layers } from '../../catalog/layers';
import { RingReader } from '../../threads/ring';
import { printable } from '../../base/bytes';
import { joinPath } from '../../base/paths';
import { serveThread } from '../../threads/thread';
import { consume, type ReadEvent, type ReadInput, type Receiver } from '../reading/consume';
import { ReadPlan } from '../reading/plan';
import { UnlistedCheck } from '../reading/unlisted';

export interface VerifyInput extends ReadInput {
  runId: number;
  compare: boolean;
  /** There is no key, so no member will come. */
  sealsOnly: boolean;
}

serveThread((input: VerifyInput, emit: (event: ReadEvent) => void) => {
  const { runId, segments } = input;
  const catalog = new Catalog(input.stateDir);
  const plan = new ReadPlan(segments);
  const ring = new RingReader(input.ring);
  const throwIfAborted = (): void => ring.throwIfAborted();
  const receive: Receiver = ({ paths, isStream }, member, reader) => {
    // A stream was never on disk.
    const differences = input.compare && !isStream ? compareWithDisk(paths, { member, reader, throwIfAborted }) : [];
    return {
      accept: () => {
        for (const { path, message } of differences) emit({ kind: 'difference', path: printable(path), message });
        return paths.length;
      },
      discard: () => {},
    };
  };
  try {
    const layers = new Layers(catalog.db);
    for (const layer of input.sealsOnly ? [] : layers.ofRun(runId)) {
      for (const entry of layers.entriesOf(layer))
        plan.add(joinPath(layer.path, entry.name), Object.assign(entry, { runId }));
    }
    plan.sort();
    emit({ kind: 'planned', ranges: segments, files: plan.files });
    const archiveLength = segments.at(-1)?.end ?? 0;
    return consume(input, plan, segments, receive, emit, new UnlistedCheck(runId, archiveLength));
  } finally {
    plan.close();
    catalog.close();
  }
});
