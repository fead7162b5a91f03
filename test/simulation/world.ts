// Two hosts that share a small library. Each step does something to them, and is followed by the checks.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isCommitted } from '../../catalog/runs';
import { atTheDrive } from '../../jobs/drive/at-the-drive';
import { backup } from '../../jobs/backup/backup';
import { reportOnHealth } from '../../jobs/drive/drive-health';
import { reportOf } from '../../jobs/run-report';
import { scan } from '../../jobs/scan/scan';
import { verify } from '../../jobs/verify/verify';
import { forgetTape } from '../../volumes/inventory';
import { checkExpiredTapes, checkOverwrites } from './check-overwrites';
import { checkProtected } from './check-protected';
import { restorableRuns, RestoreChecks } from './check-restores';
import { DAY } from './clock';
import { Host, JOB } from './host';
import { Library } from './library';
import { Model, type TrueRun } from './model';
import { watchPlan } from './plan';
import { Rotation } from './rotation';
import { choose, readTree } from './source';
import { copyNewestRun, scanShelf } from './copies';
import { verifyWhatIsDue } from './verify-due';

// A file that is stamped within 20 ms of its reading is stored again, which would make histories differ.
const CLOCK_TICK_MS = 22;
// A TapeAlert flag.
const WORN_OUT = 7;

// Harm comes only to first copies.
const hasFirstCopy = (catalog, run) => run !== undefined && catalog.copies.named(run, run.uuid) !== undefined;

export class World {
  readonly hosts: Host[];
  /** What each step came to, for the report of a failure. */
  readonly events: string[] = [];
  private readonly library: Library;
  private readonly model = new Model();
  private readonly restores: RestoreChecks;
  private readonly rotation: Rotation;
  private elapsed = 0;

  constructor(
    root: string,
    private readonly tally,
    private readonly mayMount: boolean,
  ) {
    this.library = new Library(join(root, 'tapes'));
    this.hosts = ['alpha', 'beta'].map((name) => new Host(name, join(root, name), this.library, () => this.elapsed));
    if (mayMount) for (const { source } of this.hosts) source.disk = 'mounted';
    this.rotation = new Rotation(this.library, tally);
    this.restores = new RestoreChecks(root, this.library, this.model, tally);
  }

  async take(step) {
    this.events.push(JSON.stringify(step));
    const host = this.hosts[step.host];
    const actions = {
      night: () => this.night(host, step),
      damage: () => this.damage(step),
      copy: async () => this.events.push(`  ${await copyNewestRun(host, this.model, step.mishap, this.tally)}`),
      'lose-tape': () => this.loseTape(step),
      forget: () => this.forget(host, (tapes) => choose(tapes, step.pick)),
      verify: async () => {
        await this.verify(host, (runs) => choose(runs, step.pick));
        this.events.push(`  ${await verifyWhatIsDue(host, this.model, this.library, this.tally)}`);
      },
      'lose-catalog': () => this.replaceCatalog(host, step, () => host.loseState()),
      'save-catalog': () => host.saveState(),
      'put-back-catalog': () => this.replaceCatalog(host, step, () => host.putBackState()),
      scan: () => this.scan(host, step.errorAfter),
      'set-clock': () => (host.clockError = step.years * 365 * DAY),
      condemn: () => this.condemn(host, step),
      'add-worm-tape': () => this.library.addWormTape(),
      'carry-tape': () => this.rotation.carry(host, step.pick),
      'interrupt-wait': () => this.rotation.interruptWait(host),
      'lock-folder': () => (host.source.isLocked = !host.source.isLocked),
      'change-disk': () => this.changeDisk(host, step),
    };
    await actions[step.kind]();
    for (const each of this.hosts) {
      await this.updateNoticed(each);
      await this.restores.checkAll(each);
      await checkExpiredTapes(this.model, this.library, each, this.elapsed);
    }
    this.tally.steps++;
  }

  /** A catalog must not vouch for a tape that it has never read, and cannot remember damage to a run that it dropped. */
  private updateNoticed(host: Host) {
    return host.use(({ catalog }) => {
      for (const harm of this.model.harms) {
        if (harm.kind !== 'damaged' && !catalog.tapes.byLabel(harm.tapeId)) host.noticed.add(harm);
        if (harm.kind === 'damaged' && !hasFirstCopy(catalog, catalog.runs.byUuid(harm.run))) host.noticed.delete(harm);
      }
    });
  }

  private changeDisk({ source }: Host, { isMeant }) {
    if (!this.mayMount) return;
    const gone = isMeant ? 'removed' : 'unmounted';
    source.disk = source.disk === 'mounted' ? gone : 'mounted';
  }

  private async night(host: Host, { changes, level, mishap }) {
    this.elapsed += DAY;
    this.tally.nights++;
    for (const change of changes) host.source.apply(change);
    if (mishap?.kind === 'break-off') {
      // Enough for more than one tape.
      for (const pick of mishap.picks) host.source.apply({ kind: 'write', pick, size: 45_000 });
    }
    if (host.dump?.failsTonight) {
      const { status, error } = await this.backUp(host, level, { kind: 'dump-fails' });
      assert.equal(status, 'failed');
      if (/the command for stream/.test(error)) this.tally.dumpsFailed++;
    }
    let report = await this.backUp(host, level, mishap);
    if (mishap?.kind === 'break-off' && mishap.meanwhile) {
      for (const change of mishap.meanwhile) host.source.apply(change);
      report = await this.backUp(host, level);
    } else if (mishap && mishap.kind !== 'copy-state') return;
    // The operator does what the message says, and then the backup must work.
    if (/reel scan/.test(report.error)) {
      await this.scan(host, null);
      report = await this.backUp(host, level);
    }
    for (let tries = 0; tries < 3 && /nobody loaded|turned out lost/.test(report.error); tries++) {
      if (/nobody loaded/.test(report.error)) this.library.slots += 2;
      report = await this.backUp(host, level);
    }
    assert.equal(report.error, null);
  }

  private async attempt(host: Host, level: string, mishap) {
    const acceptMissing = host.source.disk === 'removed';
    if (mishap?.kind === 'kill') {
      this.library.inject({ trigger: { on: 'any', skip: mishap.skip, effect: 'kill' } });
      return host.runProgram('backup', JOB, '--level', level, `--accept-missing=${acceptMissing}`);
    }
    if (mishap?.kind === 'drive-error')
      this.library.inject({ trigger: { on: 'any', skip: mishap.skip, effect: 'EIO' } });
    if (mishap?.kind === 'reset') this.library.inject({ trigger: { on: 'any', skip: mishap.skip, effect: 'reset' } });
    if (mishap?.kind === 'alert')
      this.library.inject({ trigger: { on: 'any', skip: mishap.skip, effect: 'none', alerts: [WORN_OUT] } });
    if (mishap?.kind === 'break-off')
      this.library.inject({ trigger: { on: 'write', skip: mishap.skip, effect: 'EIO' } });
    let tapes = 0;
    const progress = ({ phase, tape }) => {
      const moment = tape ? ++tapes === 2 && 'second-tape' : { scanning: 'start', indexing: 'index' }[phase];
      if (mishap?.kind === 'copy-state' && mishap.when === moment) host.saveState();
    };
    await host.use((context, job) => backup(context, { job, level, acceptMissing }), {
      monitor: { progress },
      hasKey: false,
    });
  }

  private async backUp(host: Host, level: string, mishap?) {
    const { model, library } = this;
    const seen = readTree(host.source.root);
    const dump = host.dump?.renew({ fails: mishap?.kind === 'dump-fails' });
    await sleep(CLOCK_TICK_MS);
    const before = await host.use(restorableRuns);
    const lastRun = await host.use(({ catalog }) =>
      catalog.runs.all().findLast((run) => isCommitted(run) && catalog.owns(run)),
    );
    const previous = model.runs.get(lastRun?.uuid);
    const checkRotation = await this.rotation.watchBackup(host);
    const checkPlan = mishap ? undefined : await watchPlan(host, library, level, this.tally);
    await host.source.asTheJobSeesIt(() => this.attempt(host, level, mishap));
    library.inject();
    const { run, report, still } = await host.use((context) => {
      const last = context.catalog.runs.all().find(({ uuid }) => !model.runs.has(uuid));
      return { run: last, report: reportOf(context.catalog, last), still: restorableRuns(context) };
    });
    const filesBefore = library.files;
    const replaced = library.look();
    if (report.resumed !== null) await this.noteResumed(model.runs.get(run.baseUuid), isCommitted(run));
    const truth = model.addRun(host, run, seen, { previous, dump, hasFinished: isCommitted(run), time: this.elapsed });
    const tapes = report.parts.map(({ label, file }) => `${label}/${file}`);
    this.events.push(
      `  ${host.name} run ${run.id} ${run.uuid} ${report.level} on ${report.base}: ${report.error ?? tapes}`,
    );

    await checkRotation(run);
    checkPlan?.(report);
    this.tally.filesOnWorm += checkProtected(library, host, filesBefore);
    // The labels that it read on the way may have shown it that some runs are not restorable after all.
    const isHarmed = (uuid) => model.harmsOfChain(model.runs.get(uuid)).some(({ kind }) => kind === 'overwritten');
    const trusted = before.filter(({ uuid }) => !isHarmed(uuid) || still.some((other) => other.uuid === uuid));
    const own = trusted.map(({ uuid }) => model.runs.get(uuid)).filter((earlier) => earlier.host === host);
    checkOverwrites(model, host, own, replaced, this.elapsed);
    for (const harm of model.addHarms('overwritten', replaced)) host.noticed.add(harm);
    this.tally.tapesRecycled += replaced.filter(({ kind }) => kind === 'label').length;

    if (truth.wasLocked) assert.notEqual(report.status, 'ok', 'a run that missed a folder is "ok"');
    if (truth.wasLocked && host.source.disk === 'unmounted') this.tally.mountsMissed++;
    assert.equal(truth.base?.host ?? host, host, "a run builds on another host's");
    if (report.status === 'ok') assert.equal(report.unrestorableReason, null, 'a run is "ok" but not restorable');
    return report;
  }

  /** A resumed run inherits from an unreadable folder what the broken one has of it, and GNU tar says what that is. */
  private async noteResumed(broken: TrueRun, hasFinished: boolean) {
    broken.tree = await this.restores.treeByTar(broken);
    if (!hasFinished) return;
    for (let link = broken; link && !link.hasFinished; link = link.base) {
      link.keptParts = this.library.partsOf(link.uuid).map(({ path }) => path);
      link.time = this.elapsed;
    }
    this.tally.runsResumed++;
  }

  private async damage({ pick, place, length, verifiedBy }) {
    const files = [...this.library.files.values()];
    // Parts are most of a real tape.
    const likely = [...files, ...files.filter(({ kind }) => kind === 'part').flatMap((file) => [file, file])];
    const file = choose(likely, pick);
    if (!file) return;
    this.library.damage(file, place, length);
    this.model.addHarms('damaged', [file]);
    this.events.push(`  damaged ${file.path}, of ${file.run}`);
    if (verifiedBy !== null)
      await this.verify(this.hosts[verifiedBy], (runs) => runs.find(({ uuid }) => uuid === file.run));
  }

  private async condemn(host: Host, { pick }) {
    const labels = [...this.library.files.values()].filter(({ cartridge, isDamaged }) => cartridge && !isDamaged);
    const label = choose(labels, pick);
    if (!label) return;
    await host.use(({ catalog }, { drive }) =>
      atTheDrive(catalog, drive, async (session) => {
        await session.load(label.slot);
        this.library.inject({ alerts: [WORN_OUT] });
        await reportOnHealth(session);
      }),
    );
    this.library.inject();
    host.noticed.add({ kind: 'condemned', cartridge: label.cartridge });
    this.events.push(`  condemned the tape in slot ${label.slot}`);
    this.tally.tapesCondemned++;
  }

  private async loseTape({ pick, isShredded, forgottenBy }) {
    const labels = [...this.library.files.values()].filter(({ kind }) => kind === 'label');
    const label = choose(labels, pick);
    if (!label) return;
    this.model.addHarms('lost', this.library.lose(label.slot, isShredded));
    this.events.push(`  lost the tape in slot ${label.slot}`);
    if (forgottenBy !== null)
      await this.forget(this.hosts[forgottenBy], (tapes) => tapes.find(({ uuid }) => uuid === label.tapeId));
  }

  private forget(host: Host, pickTape) {
    return host.use(({ catalog }) => {
      const tape = pickTape(catalog.tapes.all());
      if (!tape) return;
      forgetTape(catalog, tape);
      this.events.push(`  forgot ${tape.name}`);
    });
  }

  private verify(host: Host, pickRun) {
    return host.use(async (context, { drive }) => {
      const run = pickRun(
        context.catalog.runs.all().filter((each) => isCommitted(each) && hasFirstCopy(context.catalog, each)),
      );
      if (!run) return;
      const { faults, damaged } = await verify(context, { run, drive, compare: false });
      this.events.push(`  verified run ${run.id}: ${[...faults, ...damaged].join('; ')}`);
      const harms = this.model.harms.filter((harm) => harm.run === run.uuid);
      if (harms.some(({ isInPart }) => isInPart))
        assert.notDeepEqual([...faults, ...damaged], [], 'verify missed a harm');
      // A forgotten tape is not read, so damage on it cannot be found.
      const isFound = ({ kind, tapeId }) => kind !== 'damaged' || context.catalog.tapes.byLabel(tapeId) !== undefined;
      for (const harm of harms.filter(isFound)) host.noticed.add(harm);
      this.tally.verifies++;
    });
  }

  private async replaceCatalog(host: Host, { scans }, replace) {
    replace();
    await this.updateNoticed(host);
    if (scans) await this.scan(host, null);
  }

  private async scan(host: Host, errorAfter: number | null) {
    const { model, library } = this;
    if (errorAfter !== null) library.inject({ trigger: { on: 'any', skip: errorAfter, effect: 'EIO' } });
    const report = await host
      .use((context, { drive }) => scan(context, drive))
      .catch((error) => {
        if (errorAfter === null) throw error;
        return { stopped: [error.message], warnings: [] };
      });
    library.inject();
    await scanShelf(host);
    host.revision++;
    this.tally.scans++;
    this.events.push(`  scanned: ${JSON.stringify({ ...report, tapes: undefined })}`);
    const complaints = [...report.stopped, ...report.warnings];
    if (errorAfter !== null && complaints.length > 0) return;

    await host.use((context) => {
      const fromIndexes = context.catalog.runs.all().filter(({ damageReport }) => damageReport);
      for (const { uuid } of fromIndexes) for (const harm of model.runs.get(uuid).reports) host.noticed.add(harm);
      const isSeen = ({ kind, tapeId }) => kind === 'overwritten' && library.showsCartridgeOf(tapeId);
      for (const harm of model.harms.filter(isSeen)) host.noticed.add(harm);

      // A scan that has nothing to complain of brings back every run that is whole on tape.
      const listed = new Set(
        context.catalog.runs
          .all()
          .filter(isCommitted)
          .map(({ uuid }) => uuid),
      );
      for (const run of model.runs.values()) {
        const isWhole = run.hasFinished && model.harmsOfChain(run).length === 0;
        if (isWhole && complaints.length === 0) assert.ok(listed.has(run.uuid), `the scan missed run ${run.uuid}`);
      }
    });
  }
}
