// Runs a set-up of "Rotating tapes" as the manual gives it, on virtual tapes and a simulated clock.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { loadConfig } from '../../config/load';
import { Scheduler } from '../../daemon/schedule/scheduler';
import { gatherStatus } from '../../daemon/status';
import { VirtualLibrary } from '../../device/virtual/library';
import { backup } from '../../jobs/backup/backup';
import { atTheDrive } from '../../jobs/drive/at-the-drive';
import { labelTape } from '../../jobs/drive/label';
import { moveTape, returnTape } from '../../jobs/drive/move-tapes';
import { restore } from '../../jobs/restore/restore';
import { reportOf } from '../../jobs/run-report';
import { findTape } from '../../volumes/inventory';
import { examplesIn } from '../docs/examples';
import { withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { scratchInMemory } from '../support/scratch';
import { Site } from '../support/site';
import { contentsOf } from '../support/tree';
import { DAY, setClockOffset } from './clock';

const HOUR = DAY / 24;

export class RotationYear {
  readonly site = new Site(scratchInMemory());
  readonly library: VirtualLibrary;
  /** Each run's report, with the `day` on which it was due. */
  readonly runs = [];
  private readonly scheduler = new Scheduler(new Map());
  private readonly slotOfLabel = new Map<string, number>();

  /** `start` is a midnight in UTC. */
  constructor(
    example: number,
    drive: object,
    private readonly start: number,
  ) {
    const { site } = this;
    const document = parse(examplesIn('docs/rotating-tapes.md', 'toml')[example]);
    document.drives.lto = {
      device: 'virtual:tapes',
      capacity: '400KiB',
      block_size: '8KiB',
      buffer: '256KiB',
      ...drive,
    };
    for (const job of Object.values(document.jobs)) job.sources = [site.source];
    writeFileSync(site.config, stringify({ state_dir: 'state', timezone: 'UTC', ...document }));
    mkdirSync(join(site.root, 'away'));
    const config = loadConfig(site.config);
    this.library = new VirtualLibrary(site.tapes, config.drives.get('lto'));
    this.scheduler.setJobs(config.jobs, start);
    this.setClock(0, 0);
  }

  setClock(day: number, hour: number) {
    setClockOffset(0);
    setClockOffset(this.start + day * DAY + hour * HOUR - Date.now());
  }

  /** In the next slot, which in a drive with no changer stands for a place on the shelf. */
  async label(name: string, pool: string) {
    this.slotOfLabel.set(name, this.slotOfLabel.size + 1);
    await this.loadByHand(name);
    await withContext(this.site, ({ catalog, config: { drives, pools } }) =>
      atTheDrive(catalog, drives.get('lto'), (session) => labelTape(session, { name, pool: pools.get(pool), pools })),
    );
    await this.library.unload();
  }

  loadByHand(name: string) {
    return this.library.load(this.slotOfLabel.get(name));
  }

  status() {
    return withContext(this.site, ({ config, catalog }) => gatherStatus(config, catalog, Date.now()));
  }

  /** Does what `reel status` says. With `mailSlot`, the tapes really leave the library and come back. */
  async carryTapes(mailSlot?: number) {
    const { take, bringBack } = (await this.status()).offsite;
    const slot = join(this.site.tapes, String(mailSlot));
    const away = (label) => join(this.site.root, 'away', label);
    await withContext(this.site, async (context) => {
      for (const { label, place } of take) {
        expect((await moveTape(context, findTape(context.catalog, label), place)).problem).toBe(undefined);
        if (mailSlot) renameSync(slot, away(label));
      }
      for (const { label } of bringBack) {
        if (mailSlot) renameSync(away(label), slot);
        expect((await returnTape(context, findTape(context.catalog, label))).problem).toBe(undefined);
      }
    });
    return { take, bringBack };
  }

  /** Changes a file, and runs what the schedule has for that evening. Nobody is there to answer a request. */
  async evening(day: number) {
    writeFileSync(join(this.site.source, `file-${day % 20}`), noise(5000, `day ${day}`));
    this.setClock(day, 22.01);
    this.scheduler.advance(Date.now());
    const [order] = this.scheduler.take(() => false);
    if (!order) return undefined;
    const report = await withContext(this.site, async (context) => {
      const { jobs, pools } = context.config;
      const run = await backup(context, { job: jobs.get(order.job), level: order.level, pool: pools.get(order.pool) });
      return reportOf(context.catalog, run);
    });
    this.runs.push({ ...report, day });
    return report;
  }

  /** Loads by hand whatever the restore asks for. */
  async expectRestores(id: number, contents: string) {
    const target = this.site.newTarget();
    const ask = ({ label }) => {
      const loading = this.loadByHand(label);
      let isLoaded = false;
      void loading.then(() => (isLoaded = true));
      return { update() {}, close() {}, takeAnswer: () => (isLoaded ? 'ready' : undefined) };
    };
    const { losses, faults } = await withContext(this.site, (context) => {
      const request = { run: context.catalog.runs.byId(id), drive: context.config.drives.get('lto') };
      return restore({ ...context, operator: { ask } }, { ...request, words: [], target, options: {} });
    });
    expect([...losses, ...faults]).toEqual([]);
    expect(contentsOf(join(target, this.site.source))).toBe(contents);
  }
}
