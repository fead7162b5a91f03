// The only use of koffi, which calls C libraries. It crashes the process if its thread is stopped while it makes a
// JavaScript object, so loading and binding are guarded. What else is offered here makes none, and neither does a call
// to a function that returns a number, a string or a pointer.
import type Koffi from 'koffi';
import { withoutBeingStopped } from '../base/stop-guard';

const koffi = withoutBeingStopped(() => module.require('koffi') as typeof Koffi);

/** Gives the function that a C prototype declares. Throws if the library lacks it. */
export type Bind = <F = (...args: unknown[]) => unknown>(prototype: string) => F;

/** `null` stands for Node itself and the libraries that it was linked with. */
export function loadLibrary(name: string | null): Bind {
  const library = withoutBeingStopped(() => koffi.load(name));
  return <F>(prototype: string) => withoutBeingStopped(() => library.func(prototype) as F);
}

export const lastErrno = (): number => koffi.errno();

/** Valid only while the buffer is referenced. */
export function addressOf(buffer: Uint8Array): number {
  return Number(koffi.address(buffer));
}

export function readPointer(address: bigint): bigint {
  return koffi.decode(address, 'void *') as bigint;
}

export function readUint32(address: bigint, offset: number): number {
  return koffi.decode(address, offset, 'uint32_t') as number;
}
