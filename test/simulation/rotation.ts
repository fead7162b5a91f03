// Pools by level, closing, ejecting and places on the host that rotates its tapes, and lending the drive on either.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { isCommitted } from '../../catalog/runs';
import { VirtualLibrary } from '../../device/virtual/library';
import { backup } from '../../jobs/backup/backup';
import { withDrive } from '../../jobs/context';
import { moveTape, returnTape } from '../../jobs/drive/move-tapes';
import type { Host } from './host';
import type { Library } from './library';
import { choose } from './source';

export class Rotation {
  constructor(
    private readonly library: Library,
    private readonly tally,
  ) {}

  /** Sends a tape away, or takes it back if it is away. It stays in its slot, within reach of a careless backup. */
  carry(host: Host, pick: number) {
    return host.use(async (context) => {
      const tape = choose(context.catalog.tapes.all(), pick);
      if (!tape) return;
      const { problem } = tape.place ? await returnTape(context, tape) : await moveTape(context, tape, 'bank');
      assert.equal(problem, undefined);
      this.tally.tapesCarried++;
    });
  }

  /** A backup waits for a tape of a pool that has none, and an urgent job must get the drive all the same. */
  async interruptWait(host: Host) {
    // A host that has done nothing yet has no catalog to copy.
    await host.use(() => {});
    await host.useCopy(async (context, job) => {
      let answer;
      let onAsk;
      const asked = new Promise((resolve) => (onAsk = resolve));
      const ask = () => {
        onAsk('asked');
        return { update() {}, close() {}, takeAnswer: () => answer };
      };
      const order = { job, level: 'full', pool: context.config.pools.get('unstocked'), acceptMissing: true };
      const waiting = backup({ ...context, operator: { ask } }, order);
      assert.equal(await Promise.race([asked, waiting]), 'asked');
      const signal = AbortSignal.timeout(120_000);
      await withDrive({ ...context, signal, claim: { isUrgent: true } }, job.drive, async () => {}).finally(
        () => (answer = 'abort'),
      );
      assert.match((await waiting).error, /gave up/);
      this.tally.drivesLent++;
    });
  }

  /** Call before a backup. Call what it returns once the library has been looked at again. */
  async watchBackup(host: Host) {
    const { library } = this;
    const before = library.files;
    const { kills } = host;
    const { away, known } = await host.use(({ catalog }) => ({
      away: catalog.tapes.all().filter(({ place }) => place !== undefined),
      known: new Set(catalog.runs.all().flatMap((run) => (isCommitted(run) ? [run.uuid] : []))),
    }));
    return async (run) => {
      for (const file of before.values()) {
        if (file.kind !== 'label' || !away.some(({ uuid, slot }) => uuid === file.tapeId && slot === file.slot))
          continue;
        const written = [...library.files.values()].filter(
          (now) => now.slot === file.slot && before.get(now.path) !== now,
        );
        assert.deepEqual(written, [], 'a backup wrote to a tape that is away');
      }
      if (host.rotates && isCommitted(run)) await this.checkRun(run, known);
      // A kill may come between the commit and the eject.
      if (host.rotates && run.status === 'ok' && host.kills === kills) await this.checkEjected();
    };
  }

  private async checkRun(run, known: Set<string>) {
    const { library } = this;
    const pool = run.level === 'full' ? 'weekly' : 'nightly';
    for (const { slot } of library.partsOf(run.uuid)) {
      const label = fs.readFileSync(join(library.folder, String(slot), '000000'), 'latin1');
      assert.equal(/"pool": "(\w+)"/.exec(label)?.[1], pool, `a ${run.level} run is on a tape of another pool`);
      const earlier = [...library.files.values()].filter(
        (file) => file.slot === slot && file.kind === 'part' && known.has(file.run),
      );
      if (pool === 'weekly') assert.deepEqual(earlier, [], 'a run was added to a closed tape');
    }
  }

  private async checkEjected() {
    const { loaded } = await new VirtualLibrary(this.library.folder).inventory();
    assert.equal(loaded, undefined, 'the tape was not ejected');
  }
}
