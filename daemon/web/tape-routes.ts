// The routes for one tape, which is named by its label or its id.
import type { FastifyInstance } from 'fastify';
import { required } from '../../base/errors';
import type { Catalog } from '../../catalog/catalog';
import { Restorability } from '../../catalog/restorable';
import type { Tape } from '../../catalog/tapes';
import type { Config } from '../../config/config';
import { isPlace, PLACE_RULE } from '../../config/names';
import { reportOf, type RunReport } from '../../jobs/run-report';
import { findTape, markTape, type TapeMark, type TapeReport, tapeReports } from '../../volumes/inventory';
import { withCatalog } from '../with-catalog';
import { type ErrorTally, tally } from './error-rates';
import { inputOf, type Named, text } from './input';
import { runReel } from './reel-process';
import { Turns } from './turns';
import { type Whereabouts, whereaboutsOf } from './whereabouts';

/** A copy of a run that has a part on the tape. */
export interface StoredRun extends Pick<RunReport, 'run' | 'job' | 'level' | 'started' | 'bytes' | 'restorable'> {
  copy: number;
  /** What is known to be wrong with this copy. */
  damage: string | null;
  /** When it was last read back. */
  verified: string | null;
  otherCopies: { pool: string; tapes: string[] }[];
}

export interface TapeDetails extends TapeReport {
  whereabouts: Whereabouts;
  /** Where the tapes of its pool usually go. */
  offsite: string | null;
  /** Newest first. */
  stored: StoredRun[];
  /** Over all the recorded uses of the cartridge. */
  health: ErrorTally;
}

/** A tape after a move or a return, with where to find it, or why the library did not do its part. */
export type CarriedTape = TapeReport & { note: string | null; problem: string | null };

function reportOn(config: Config, catalog: Catalog, tape: Tape): TapeReport {
  const report = tapeReports(catalog, config.pools, Date.now()).find(({ id }) => id === tape.uuid);
  return required(report, "a tape's report");
}

function storedRuns(catalog: Catalog, { copies }: TapeReport): StoredRun[] {
  const restorability = new Restorability(catalog);
  return copies.toReversed().map(({ run: runId, copy }) => {
    const report = reportOf(catalog, required(catalog.runs.byId(runId), 'a run on the tape'), restorability);
    const { run, job, level, started, bytes, restorable } = report;
    const others = report.copies.filter((other) => other.copy !== copy && other.parts.length > 0);
    const verifiedAt = catalog.copies.get({ runId, copy })?.verifiedAt;
    return {
      ...{ run, job, level, started, bytes, restorable, copy },
      damage: report.copies.find((own) => own.copy === copy)?.damage ?? null,
      verified: verifiedAt === undefined ? null : new Date(verifiedAt).toISOString(),
      otherCopies: others.map(({ pool, parts }) => ({ pool, tapes: [...new Set(parts.map(({ label }) => label))] })),
    };
  });
}

function detailsOf(config: Config, catalog: Catalog, word: string): TapeDetails {
  const tape = findTape(catalog, word);
  const report = reportOn(config, catalog, tape);
  return {
    ...report,
    whereabouts: whereaboutsOf(config, tape),
    offsite: config.pools.get(tape.pool)?.offsite ?? null,
    stored: storedRuns(catalog, report),
    health: tally(catalog.driveUses.ofCartridge(tape.cartridge)),
  };
}

function mark(config: Config, word: string, change: TapeMark): TapeReport {
  return withCatalog(config, (catalog) => {
    const tape = findTape(catalog, word);
    markTape(catalog, tape, change);
    return reportOn(config, catalog, tape);
  });
}

/** A library may have to move the cartridge, so this is left to the command. */
async function carry(config: Config, word: string, action: 'move' | 'return', options: string[]): Promise<CarriedTape> {
  const { uuid } = withCatalog(config, (catalog) => findTape(catalog, word));
  const [report] = await runReel<CarriedTape[]>(config, ['tapes', action, uuid, ...options]);
  return required(report, "the carried tape's report");
}

export function addTapeRoutes(api: FastifyInstance, host: { readonly config: Config }): void {
  const carrying = new Turns();
  const shortText = text().trim().refine(isPlace, `takes ${PLACE_RULE}`);
  api.get<Named<'tape'>>('/tapes/:tape', ({ params }) =>
    withCatalog(host.config, (catalog) => catalog.db.transaction(detailsOf)(host.config, catalog, params.tape)),
  );
  api.post<Named<'tape'>>('/tapes/:tape/hold', (request) => {
    const { reason } = inputOf(request, { reason: shortText.default('off site') });
    return mark(host.config, request.params.tape, { action: 'hold', reason });
  });
  for (const action of ['release', 'retire', 'reinstate'] as const) {
    api.post<Named<'tape'>>(`/tapes/:tape/${action}`, ({ params }) => mark(host.config, params.tape, { action }));
  }
  api.post<Named<'tape'>>('/tapes/:tape/move', (request, reply) => {
    const { to } = inputOf(request, { to: shortText });
    // The command trims the space, which keeps a place that starts with a dash from being read as an option.
    return carrying.take(reply, () => carry(host.config, request.params.tape, 'move', ['--to', ` ${to}`]));
  });
  api.post<Named<'tape'>>('/tapes/:tape/return', ({ params }, reply) =>
    carrying.take(reply, () => carry(host.config, params.tape, 'return', [])),
  );
}
