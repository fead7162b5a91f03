import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise } from '../support/programs';
import { scratchInMemory, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';

// So few names that changes keep running into each other.
const path = fc.array(fc.constantFrom('a', 'b', 'c'), { minLength: 1, maxLength: 3 }).map((names) => names.join('/'));
const remove = (target) => fs.rmSync(target, { recursive: true, force: true });

const CHANGES = {
  write: (one, _, seed) => fs.writeFileSync(one, noise(seed * 700, seed)),
  append: (one) => fs.appendFileSync(one, 'more'),
  chmod: (one, _, seed) => fs.chmodSync(one, 0o700 + (seed % 64)),
  remove,
  mkdir: (one) => writeFiles(one, { inner: one }),
  link: (one, other) => fs.linkSync(join(one, 'inner'), other),
  rename: (one, other) => fs.renameSync(one, other),
  replace: (one, other) => fs.lstatSync(one) && (remove(other), fs.renameSync(one, other)),
  moveDeeper: (one, other) => (fs.mkdirSync(other, { recursive: true }), fs.renameSync(one, join(other, 'a'))),
  swap: (one, other) => {
    fs.renameSync(one, `${one}.aside`);
    fs.renameSync(other, one);
    fs.renameSync(`${one}.aside`, other);
  },
  invert: (one) => {
    fs.renameSync(join(one, 'a'), `${one}.child`);
    fs.renameSync(one, join(`${one}.child`, 'b'));
    fs.renameSync(`${one}.child`, one);
  },
  becomeFile: (one) => (remove(one), fs.writeFileSync(one, 'file')),
  becomeDirectory: (one) => (remove(one), writeFiles(one, { inner: 'new' })),
  becomeSymlink: (one) => (remove(one), fs.symlinkSync('inner', one)),
};

const change = fc.record({ kind: fc.constantFrom(...Object.keys(CHANGES)), one: path, other: path, seed: fc.nat(99) });
const night = fc.record({
  changes: fc.array(change, { minLength: 2, maxLength: 8 }),
  level: fc.constantFrom('incremental', 'incremental', 'incremental', 'differential', '2', '5'),
});

describeWith('tar', 'getfattr')('random changes between runs', () => {
  test('every point in time restores exactly, by reel and by GNU tar', async () => {
    const property = fc.asyncProperty(fc.array(night, { minLength: 4, maxLength: 4 }), async (nights) => {
      const site = new Site(scratchInMemory(), { drive: { capacity: '150KiB', block_size: '10KiB', slots: 30 } });
      const directories = ['a', 'b', 'c', 'a/a', 'a/b', 'b/a', 'b/c', 'c/a', 'a/a/a'];
      writeFiles(site.source, Object.fromEntries(directories.map((name) => [`${name}/inner`, name])));
      const trees = [];
      for (const { changes, level } of [{ changes: [], level: 'full' }, ...nights]) {
        for (const { kind, one, other, seed } of changes) {
          try {
            CHANGES[kind](join(site.source, one), join(site.source, other), seed);
          } catch (error) {
            // Many changes make no sense for the tree as it is; half of one is a change too.
            if (!error.syscall) throw error;
          }
        }
        trees.push(describeTree(site.source));
        expect((await backUp(site, level)).status).toBe('ok');
      }
      for (const [index, tree] of trees.entries()) {
        expect(describeTree(await restoreRun(site, index + 1))).toEqual(tree);
        expect(describeTree(site.restoreWithTar(index + 1))).toEqual(tree);
      }
    });
    await fc.assert(property, {
      seed: Number(process.env.SEED ?? 20261220),
      numRuns: Number(process.env.RUNS ?? 8),
      endOnFailure: true,
    });
  }, 3_000_000);
});
