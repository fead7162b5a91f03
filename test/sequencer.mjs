import { relative } from 'node:path';
import Sequencer from '@jest/test-sequencer';
import { LONG } from './tiers.mjs';

function rankOf({ path }) {
  const index = LONG.findIndex((start) => relative(import.meta.dirname, path).startsWith(start));
  return index < 0 ? LONG.length : index;
}

/** Starts the slowest files first, so that no worker is left with one of them at the end. */
export default class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
