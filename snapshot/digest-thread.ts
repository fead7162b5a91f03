import { type RingMemory, RingReader } from '../threads/ring';
import { serveThread } from '../threads/thread';
import { Digester } from './digests';

export interface DigestInput {
  ring: RingMemory;
  table: SharedArrayBuffer;
}

// The drive is the ring's first reader.
serveThread(({ ring, table }: DigestInput) => new Digester(table, new RingReader(ring, 1)).run());
