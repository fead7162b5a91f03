// The routes for what has happened over time. The page draws its plots from them.
import type { FastifyInstance } from 'fastify';
import { ReelError } from '../../base/errors';
import type { Catalog } from '../../catalog/catalog';
import { Restorability } from '../../catalog/restorable';
import { isCommitted } from '../../catalog/runs';
import type { Config } from '../../config/config';
import { named } from '../../config/named';
import type { RunReport } from '../../jobs/run-report';
import { withCatalog } from '../with-catalog';
import { errorsByDay } from './error-rates';
import { inputOf, type Named, text, wholeNumber } from './input';

export interface JobEntry {
  job: string;
  /** Null for this host. Another's runs are known from a scan. */
  host: string | null;
}

export type RunPoint = Pick<
  RunReport,
  'run' | 'level' | 'status' | 'started' | 'finished' | 'restorable' | 'files' | 'bytes' | 'underruns'
>;

const DAY = 86_400_000;

/** The configured ones come first. */
function jobsOf(config: Config, catalog: Catalog): JobEntry[] {
  const configured = [...config.jobs.keys()].map((job) => ({ job, host: null }));
  const finished = catalog.runs.all().filter(isCommitted);
  const stored = finished.map((run) => ({ job: run.job, host: catalog.owns(run) ? null : catalog.hostOf(run) }));
  return [...new Map([...configured, ...stored].map((entry) => [JSON.stringify(entry), entry])).values()];
}

/** Oldest first. */
function runsOf(config: Config, catalog: Catalog, job: string, host = catalog.host): RunPoint[] {
  const restorability = new Restorability(catalog);
  const all = restorability.runs.filter((run) => run.job === job && catalog.hostOf(run) === host);
  if (all.length === 0) named(config.jobs, 'job', job);
  return all.filter(isCommitted).map((run) => ({
    run: run.id,
    level: run.level,
    status: run.error === undefined ? run.status : 'failed',
    started: new Date(run.startedAt).toISOString(),
    finished: run.finishedAt === undefined ? null : new Date(run.finishedAt).toISOString(),
    restorable: restorability.of(run).restorable,
    files: run.summary?.files ?? 0,
    bytes: run.summary?.bytes ?? 0,
    underruns: run.summary?.underruns ?? 0,
  }));
}

export function addHistoryRoutes(api: FastifyInstance, host: { readonly config: Config }): void {
  const read = <T>(work: (catalog: Catalog) => T): T => withCatalog(host.config, work);
  api.get('/jobs', () => read((catalog) => jobsOf(host.config, catalog)));
  api.get<Named<'job'>>('/jobs/:job/runs', (request) => {
    const owner = inputOf(request, { host: text().optional() }).host;
    return read((catalog) => runsOf(host.config, catalog, request.params.job, owner));
  });
  api.get<Named<'id'>>('/runs/:id/speed', ({ params }) =>
    read((catalog) => {
      const run = catalog.runs.byId(Number(params.id));
      if (!run) throw new ReelError('no-such-run', 'the catalog has no such run; its tape may have been recycled.');
      return catalog.runSpeeds.of(run.id) ?? { stepMs: 0, bytes: [], underruns: [] };
    }),
  );
  api.get<Named<'drive'>>('/drives/:drive/errors', (request) => {
    const { name } = named(host.config.drives, 'drive', request.params.drive);
    const { days } = inputOf(request, { days: wholeNumber(1, 3660).default(90) });
    return read((catalog) => errorsByDay(catalog.driveUses.ofDrive(name, Date.now() - days * DAY)));
  });
}
