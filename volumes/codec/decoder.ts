// Gets stretches of the archive out of a compressed or encrypted part.
//
//     PartReader → (DecryptedBytes) → (DecompressedBytes) → sink
import { required } from '../../base/errors';
import type { Catalog } from '../../catalog/catalog';
import { SeekPoints } from '../../catalog/seek-points';
import { type PartOnTape, type PartReader, sendBytes, type StreamSink } from '../reading/part-reader';
import { DecompressedBytes } from './decompressed-bytes';
import { layoutFor } from './frames';
import type { Keyring } from './keyring';
import { DecryptedBytes, type StoredBytes } from './stored-bytes';

export interface DecoderSetup {
  at: PartOnTape;
  reader: PartReader;
  catalog: Catalog;
  keyring: Keyring;
}

/** What follows the part's header. */
function bodyOf({ at, reader }: DecoderSetup): StoredBytes {
  const { leadInLength, length } = at.part;
  return {
    length: length - leadInLength,
    async pieceAt(offset, until) {
      const piece = await reader.pieceAt(leadInLength + offset, leadInLength + until);
      return 'why' in piece ? { ...piece, end: piece.end - leadInLength } : piece;
    },
  };
}

/** The header is taken from the catalog, so that a bad first record does not cost the key to the whole part. */
async function decrypted(setup: DecoderSetup, body: StoredBytes, onDamage: () => void): Promise<StoredBytes> {
  const { recipients, header } = setup.at.part.encoding ?? {};
  if (!recipients) return body;
  const headerBytes = Buffer.from(required(header, "an encrypted part's header"), 'base64');
  const decrypter = await setup.keyring.decrypterFor(headerBytes, recipients);
  if (decrypter) return new DecryptedBytes(body, decrypter, onDamage);
  onDamage();
  return { length: body.length, pieceAt: async () => ({ end: Infinity, why: "its part's age header is damaged" }) };
}

export class Decoder {
  private constructor(
    private readonly archive: StoredBytes,
    private readonly streamStart: number,
  ) {}

  /** The keyring must have a key for the part, if it needs one. */
  static async open(setup: DecoderSetup): Promise<Decoder> {
    const { at, reader, catalog } = setup;
    const { part, tape, copyUuid } = at;
    const { streamStart, streamEnd } = part;
    const fault = `part ${part.number} cannot all be decoded (${reader.place})`;
    const onDamage = (): void => void reader.faults.add(fault);
    const payload = await decrypted(setup, bodyOf(setup), onDamage);
    if (!part.encoding?.compression) return new Decoder(payload, streamStart);
    const archive = new DecompressedBytes({
      copyUuid,
      streamStart,
      streamEnd,
      onDamage,
      frames: payload,
      seekPoints: new SeekPoints(catalog.db, part),
      seekSpacing: layoutFor(tape.blockSize).seekSpacing,
    });
    return new Decoder(archive, streamStart);
  }

  /** `start` and `end` are positions in the run's archive, within this part. */
  read(start: number, end: number, sink: StreamSink): Promise<void> {
    return sendBytes(this.archive, start - this.streamStart, end - this.streamStart, sink);
  }
}
