// The system's libzstd, for one frame at a time. Node 20 has no zstd of its own.
import { errorMessage, ReelError } from '../../base/errors';
import { loadLibrary } from '../../posix/foreign';

type Context = unknown;
type Transform = (context: Context, to: Buffer, room: number, from: Buffer, length: number) => number;

interface Library {
  version(): string;
  errorName(result: number): string;
  createCompressor(): Context;
  freeCompressor(context: Context): number;
  setParameter(context: Context, parameter: number, value: number): number;
  compress: Transform;
  decompress(to: Buffer, room: number, from: Buffer, length: number): number;
}

// From zstd.h.
const PARAMETER = { level: 100, checksum: 201 };
export const FASTEST_LEVEL = 1;
// A frame that keeps this much of its length counts as not having shrunk.
const HARDLY_SHRUNK = 0.98;

let loaded: Library | undefined;

/** The functions give an error as a size just below the largest, so their sizes are read as signed. */
function bindLibrary(name: string): Library {
  const bind = loadLibrary(name);
  return {
    version: bind('const char *ZSTD_versionString()'),
    errorName: bind('const char *ZSTD_getErrorName(intptr_t)'),
    createCompressor: bind('void *ZSTD_createCCtx()'),
    freeCompressor: bind('intptr_t ZSTD_freeCCtx(void *)'),
    setParameter: bind('intptr_t ZSTD_CCtx_setParameter(void *, int, int)'),
    compress: bind('intptr_t ZSTD_compress2(void *, void *, size_t, const void *, size_t)'),
    decompress: bind('intptr_t ZSTD_decompress(void *, size_t, const void *, size_t)'),
  };
}

function zstd(): Library {
  const name = process.env.REEL_LIBZSTD || 'libzstd.so.1';
  try {
    loaded ??= bindLibrary(name);
    return loaded;
  } catch (error) {
    const remedy = 'Install libzstd 1.4 or later (libzstd1 on Debian), or set REEL_LIBZSTD to its path.';
    throw new ReelError(
      'no-zstd',
      `compression needs ${name}, which cannot be used (${errorMessage(error)}). ${remedy}`,
    );
  }
}

/** Returns the library's version, or fails with `no-zstd`. */
export const requireZstd = (): string => zstd().version();

/** The most that a frame of so many bytes can take. It is a little more than zstd.h's own bound. */
export const frameBound = (length: number): number => length + (length >> 8) + 128;

export const hasShrunk = (length: number, compressedLength: number): boolean =>
  compressedLength < HARDLY_SHRUNK * length;

function checked(result: number): number {
  if (result < 0) throw new ReelError('zstd-failed', `libzstd could not compress: ${zstd().errorName(result)}.`);
  return result;
}

export class Compressor {
  private readonly context = zstd().createCompressor();
  private hasLastShrunk = false;

  constructor(
    private readonly level: number,
    hasChecksum: boolean,
  ) {
    if (!this.context) throw new ReelError('zstd-failed', 'libzstd could not compress: it is out of memory.');
    checked(zstd().setParameter(this.context, PARAMETER.checksum, Number(hasChecksum)));
  }

  private compressAt(level: number, from: Buffer, to: Buffer): number {
    checked(zstd().setParameter(this.context, PARAMETER.level, level));
    const length = checked(zstd().compress(this.context, to, to.length, from, from.length));
    this.hasLastShrunk = hasShrunk(from.length, length);
    return length;
  }

  /** Returns the frame's length. High levels search long even in vain, so data must first show that it shrinks. */
  compress(from: Buffer, to: Buffer): number {
    if (!this.hasLastShrunk && this.level > FASTEST_LEVEL) {
      const length = this.compressAt(FASTEST_LEVEL, from, to);
      if (!this.hasLastShrunk) return length;
    }
    return this.compressAt(this.level, from, to);
  }

  close(): void {
    zstd().freeCompressor(this.context);
  }
}

/** False unless the frame is sound, and fills `to` exactly. */
export function decompress(frame: Buffer, to: Buffer): boolean {
  return zstd().decompress(to, to.length, frame, frame.length) === to.length;
}
