// The answer to "can I restore last night, and from where?". Scripts depend on its fields.
import type { Catalog } from '../../catalog/catalog';
import type { Copy } from '../../catalog/copies';
import { type CopyCondition, Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
import type { Config } from '../../config/config';
import { copiesByEffort } from '../../jobs/reading/choose-copy';
import { encodingOfCopy } from '../../volumes/codec/encoding';
import { partsOfCopy, readingOrder } from '../../volumes/reading/run-reader';
import { type Whereabouts, whereaboutsOf } from './whereabouts';

export interface Readiness {
  job: string;
  /** The newest run that can be restored, and its start. */
  run: number | null;
  started: string | null;
  /** No later run has ended. */
  isLast: boolean;
  /** Why the last run will not do, if it will not. */
  reason: string | null;
  /** Those of that run and of the runs it builds on, in the copies that a restore would choose. */
  tapes: Whereabouts[];
  /** Some of that is encrypted, and its pool names no `identity`. */
  needsKey: boolean;
  /** The other pools that hold all of it without a known loss. */
  alsoIn: { pool: string; tapes: Whereabouts[] }[];
}

interface Link {
  run: Run;
  /** The one that a restore would choose comes first. */
  copies: CopyCondition[];
}

function sourcesOf(
  site: { config: Config; catalog: Catalog },
  restorability: Restorability,
  run: Run,
): Pick<Readiness, 'tapes' | 'needsKey' | 'alsoIn'> {
  const { config, catalog } = site;
  const chain = catalog.runs.chainOf(run).toReversed();
  // The key file is not opened here, because it may be on a disk that does not answer.
  const isLocked = ({ copy }: CopyCondition): boolean =>
    encodingOfCopy(catalog, copy)?.recipients !== undefined && config.pools.get(copy.pool)?.identity === undefined;
  const links = chain.map((link): Link => {
    const copies = copiesByEffort(site, link, restorability);
    copies.sort((a, b) => Number(b.hasAllParts) - Number(a.hasAllParts) || Number(isLocked(a)) - Number(isLocked(b)));
    return { run: link, copies };
  });
  const tapesOf = (choose: (link: Link) => Copy | undefined): Whereabouts[] => {
    const parts = links.flatMap((link) => {
      const copy = choose(link);
      return copy ? partsOfCopy(catalog, link.run, copy) : [];
    });
    const tapes = new Map(readingOrder(parts).map(({ tape }) => [tape.id, tape]));
    return [...tapes.values()].map((tape) => whereaboutsOf(config, tape));
  };
  const soundIn = (pool: string, { copies }: Link): Copy | undefined =>
    copies.find(({ copy, rank }) => copy.pool === pool && rank === 0)?.copy;
  const otherPools = new Set(links.flatMap(({ copies }) => copies.slice(1).map(({ copy }) => copy.pool)));
  const whole = [...otherPools].filter((pool) => links.every((link) => soundIn(pool, link)));
  const alsoIn = whole.map((pool) => ({ pool, tapes: tapesOf((link) => soundIn(pool, link)) }));
  const tapes = tapesOf(({ copies }) => copies[0]?.copy);
  const isDifferent = (other: Whereabouts): boolean => !tapes.some(({ label }) => label === other.label);
  const needsKey = links.some(({ copies: [chosen] }) => chosen !== undefined && isLocked(chosen));
  return { tapes, needsKey, alsoIn: alsoIn.filter((other) => other.tapes.some(isDifferent)) };
}

export function readinessOf(config: Config, catalog: Catalog): Readiness[] {
  const restorability = new Restorability(catalog);
  return [...config.jobs.keys()].map((job) => {
    const last = restorability.runs.findLast((run) => run.job === job && catalog.owns(run) && run.status !== 'running');
    const run = restorability.newestRestorable(job);
    const isLast = run !== undefined && run.id === last?.id;
    return {
      job,
      run: run?.id ?? null,
      started: run ? new Date(run.startedAt).toISOString() : null,
      isLast,
      reason: last && !isLast ? (restorability.of(last).reason ?? null) : null,
      ...(run ? sourcesOf({ config, catalog }, restorability, run) : { tapes: [], needsKey: false, alsoIn: [] }),
    };
  });
}
