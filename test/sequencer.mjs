import Sequencer from '@jest/test-sequencer';

const SLOW = /\/test\/(lab\/|jobs\/(crash|boundary|random)|tar\/like-gnu)/;

/** Starts the slowest files first, so that no worker is left with one of them at the end. */
export default class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => SLOW.test(b.path) - SLOW.test(a.path));
  }
}
