import type { Catalog } from '../../catalog/catalog';
import { Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
import { levelBaseOf } from '../../catalog/broken-runs';
import { buildsOn, type Level } from '../../config/level';
import { counted } from '../../base/units';
import { ReelError } from '../../base/errors';

export interface BaseChoice {
  /** The run to build on, then those that it builds on; empty for a full. */
  chain: Run[];
  /** For the summary, where the choice is not the obvious one. */
  explanation?: string;
}

/** The newest of this host's runs that a new one at `level` may build on. */
export function chooseBase(catalog: Catalog, job: string, level: Level): BaseChoice {
  const restorability = new Restorability(catalog);
  const finished = catalog.finishedRuns(job, restorability.runs);
  const candidates = finished.filter((run) => buildsOn(level, run.level));
  const base = candidates.findLast((run) => restorability.of(run).canBeBase);
  const usual = candidates.at(-1);

  const sentences: string[] = [];
  if (usual && usual !== base) {
    const instead = base ? `it builds on run ${base.id}` : 'it is a full backup';
    sentences.push(`${instead}, because run ${usual.id} cannot be relied on (${restorability.of(usual).reason})`);
  }
  if (!usual && level !== 'full' && catalog.settings.get('jobsThatRan')?.includes(job)) {
    sentences.push(`it is a full backup, because the catalog has no run of host ${catalog.host} left to build on`);
  }
  const verdict = base && restorability.of(base);
  if (verdict && verdict.damagedFiles > 0) {
    sentences.push(`it stores ${counted(verdict.damagedFiles, 'file')} again (${verdict.reason})`);
  }
  return { chain: base ? [...restorability.chainOf(base)] : [], explanation: sentences.join('; ') || undefined };
}

/** Puts a salvaged run on top of the `usual` base, unless either has been lost since it was taken up. */
export function baseOverResumed(catalog: Catalog, usual: BaseChoice, resumed: Run): BaseChoice {
  const isSound = new Restorability(catalog).asLink(resumed).canBeBase;
  const hasSameBase = levelBaseOf(catalog, resumed) === usual.chain[0]?.uuid;
  return isSound && hasSameBase ? { ...usual, chain: catalog.runs.chainOf(resumed) } : usual;
}

/** The labels that a run reads on its way, or a verify in another drive, may show that its base is lost. */
export function checkBase(catalog: Catalog, base: Run | undefined): void {
  const verdict = base && new Restorability(catalog).asLink(base);
  if (!verdict || verdict.canBeBase) return;
  const remedy = 'Run the backup again; it will not build on that run.';
  throw new ReelError(
    'base-lost',
    `run ${base.id}, which it builds on, turned out lost (${verdict.reason}). ${remedy}`,
  );
}
