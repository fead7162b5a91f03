import { Buffer } from 'node:buffer';
import { createHash } from 'node:crypto';

/** Choices that depend only on the seed. */
export class Random {
  #pool = Buffer.alloc(0);
  #refills = 0;

  constructor(seed) {
    this.seed = seed;
  }

  below(limit) {
    if (this.#pool.length === 0) this.#pool = createHash('sha512').update(`${this.seed}/${this.#refills++}`).digest();
    const number = this.#pool.readUInt32LE();
    this.#pool = this.#pool.subarray(4);
    return number % limit;
  }

  chance(percent) {
    return this.below(100) < percent;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** Between `least` and `most` results of `make`. */
  several(least, most, make) {
    return Array.from({ length: least + this.below(most - least + 1) }, make);
  }
}
