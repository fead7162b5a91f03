// Every run that a catalog calls restorable must come back exactly, by reel and by GNU tar.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { Restorability } from '../../catalog/restorable';
import { restore } from '../../jobs/restore/restore';
import { checkBrowsing } from './check-browsing';
import { takeDump } from './dump';
import { BLOCK_SIZE, type Host } from './host';
import { launch } from './launch';
import type { FileOnTape, Library } from './library';
import type { Model, TrueRun } from './model';
import { LOCKED, readTree, removeTree } from './source';

export function restorableRuns({ catalog }) {
  const restorability = new Restorability(catalog);
  return restorability.runs.filter((run) => restorability.of(run).restorable);
}

/** For each run of a chain, the id of the copy to read, which the first copy does not have. */
function soundestCopies(catalog, restorability: Restorability, run): Map<string, string | undefined> {
  return new Map(catalog.runs.chainOf(run).map((link) => [link.uuid, restorability.copiesOf(link)[0]?.copy.uuid]));
}

export class RestoreChecks {
  /** A restore is only repeated if its tapes, or the catalog's account of them, may have changed. */
  private readonly passed = new Set<string>();
  private readonly target: string;

  constructor(
    root: string,
    private readonly library: Library,
    private readonly model: Model,
    private readonly tally,
  ) {
    this.target = join(root, 'restored');
  }

  async checkAll(host: Host) {
    const claims = await host.use(({ catalog }) => {
      const restorability = new Restorability(catalog);
      const runs = restorability.runs.filter((run) => restorability.of(run).restorable);
      for (const link of runs.flatMap((run) => catalog.runs.chainOf(run))) {
        assert.ok(restorability.copiesOf(link).length > 0, `a restorable run needs run ${link.id}, which has no copy`);
      }
      return runs.map((run) => ({ run, copies: soundestCopies(catalog, restorability, run) }));
    });
    for (const { run, copies } of claims) {
      const truth = this.model.runs.get(run.uuid);
      if (this.model.hasHiddenHarm(truth, host)) continue;
      const state = `${run.uuid} ${this.model.harmsOfChain(truth).length}`;
      const what = `run ${run.id} in the catalog of ${host.name}`;
      await this.once(`${state} ${host.name} ${host.revision}`, () => this.byReel(host, run, truth, what));
      await this.once(`${state} ${[...copies.values()]}`, () => this.byTar(truth, copies, what));
    }
  }

  /** As much as comes back. If a tape has come to harm, no run that needs it is checked against this. */
  async treeByTar(truth: TrueRun) {
    const copies = await truth.host.use(({ catalog }) => {
      const run = catalog.runs.byUuid(truth.uuid);
      return run ? soundestCopies(catalog, new Restorability(catalog), run) : new Map();
    });
    removeTree(this.target);
    const copy = join(this.target, truth.host.source.root);
    fs.mkdirSync(join(copy, LOCKED), { recursive: true });
    for (const link of this.model.chainOf(truth)) {
      this.extract(link.host, this.partsOf(link, copies));
      if (fs.existsSync(join(copy, LOCKED))) fs.chmodSync(join(copy, LOCKED), 0o755);
    }
    takeDump(copy);
    return readTree(copy);
  }

  private partsOf({ uuid, host }: TrueRun, copies: Map<string, string | undefined>) {
    const copy = copies.get(uuid);
    return copy ? host.shelf.partsOf(uuid).filter((part) => part.copy === copy) : this.library.partsOf(uuid);
  }

  private extract(host: Host, parts: FileOnTape[]) {
    if (parts[0]?.needs) {
      this.tally.runsDecoded++;
      return host.key.extract(parts, this.target);
    }
    const volumes = parts.flatMap(({ path }) => ['-f', path]);
    return launch('tar', '-xpMG', '-b', `${BLOCK_SIZE / 512}`, '-C', this.target, ...volumes);
  }

  private async once(key: string, check) {
    if (this.passed.has(key)) return;
    removeTree(this.target);
    fs.mkdirSync(this.target);
    await check();
    this.passed.add(key);
  }

  private expectTree(truth: TrueRun, message: string) {
    const copy = join(this.target, truth.host.source.root);
    const dump = takeDump(copy);
    assert.deepEqual({ message, dump, tree: readTree(copy) }, { message, dump: truth.dump, tree: truth.tree });
    if (dump) this.tally.dumpsRestored++;
  }

  private async byReel(host: Host, run, truth: TrueRun, what: string) {
    const options = { delete: true, keepExisting: false, numericOwner: false };
    const copy = join(this.target, truth.host.source.root);
    const [stray, strayInLocked] = [join(copy, 'stray'), join(copy, LOCKED, 'stray')];
    fs.mkdirSync(join(copy, LOCKED), { recursive: true });
    for (const path of [stray, strayInLocked]) fs.writeFileSync(path, '');
    const { losses, failures, warnings } = await host.useCopy((context, { drive }) =>
      restore(context, { run, drive, words: [], target: this.target, options }),
    );
    assert.deepEqual({ what, lost: [...losses, ...failures] }, { what, lost: [] });
    // Invariant 12.
    fs.chmodSync(join(copy, LOCKED), 0o755);
    if (truth.wasLocked) assert.ok(fs.existsSync(strayInLocked), `${what} emptied a folder that it had not read`);
    assert.ok(!fs.existsSync(stray) || warnings.length > 0, `${what} left a stray file without a word`);
    for (const path of [stray, strayInLocked]) fs.rmSync(path, { force: true });
    await host.use(({ catalog }) => checkBrowsing(catalog, run, this.target, what));
    this.expectTree(truth, `${what}, by reel`);
    this.tally.restoresByReel++;
  }

  private byTar(truth: TrueRun, copies: Map<string, string | undefined>, what: string) {
    for (const link of this.model.chainOf(truth)) {
      const parts = this.partsOf(link, copies);
      const baseNumber = link.base && this.partsOf(link.base, copies)[0]?.number;
      assert.equal(parts[0]?.baseNumber, baseNumber, `${what}: a label must name its base by the number in the base's`);
      const { status, output } = this.extract(link.host, parts);
      assert.equal(status, 0, `${what}, by GNU tar: ${output}`);
      // Root would not need this.
      fs.chmodSync(join(this.target, truth.host.source.root, LOCKED), 0o755);
    }
    this.expectTree(truth, `${what}, by GNU tar`);
    this.tally.restoresByTar++;
  }
}
