// By default a heap may quadruple between collections, which for a large tree is hundreds of MiB. The flag that stops
// this has a price: V8 then refuses all cached bytecode, Node's own too, so threads start several times more slowly.
// It is therefore set only once a heap is about to be large.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const LARGE_HEAP = 64 * 2 ** 20;
const CALLS_BETWEEN_CHECKS = 256;

let isLimited = false;
let calls = 0;

export function limitHeapGrowth(): void {
  if (!isLimited) setFlagsFromString('--heap-growing-percent=25');
  isLimited = true;
}

/** Cheap enough to call for every file. */
export function limitHeapGrowthIfLarge(): void {
  calls++;
  if (isLimited || calls % CALLS_BETWEEN_CHECKS !== 0) return;
  if (getHeapStatistics().used_heap_size > LARGE_HEAP) limitHeapGrowth();
}
