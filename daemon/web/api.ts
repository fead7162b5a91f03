// The routes under /api. Scripts depend on them.
import type { FastifyInstance } from 'fastify';
import { Catalog } from '../../catalog/catalog';
import { Restorability } from '../../catalog/restorable';
import type { Config } from '../../config/config';
import { LEVEL_CHOICES, parseLevel } from '../../config/level';
import { named } from '../../config/named';
import { ReelError } from '../../base/errors';
import { type TapeReport, tapeReports } from '../../volumes/inventory';
import { reportOf, type RunReport } from '../../jobs/run-report';
import { REPLIES, withTaskRegistry } from '../../operator/task-registry';
import type { BackupOrder } from '../schedule/scheduler';
import { gatherStatus } from '../status';
import { DEFAULT_DAYS, parseDays, planTapes, type TapePlan } from '../tape-plan';
import { withCatalog } from '../with-catalog';
import { checkAccess } from './access';
import { addDriveRoutes } from './drive-routes';
import { addHistoryRoutes } from './history-routes';
import type { Named } from './input';
import { readinessOf } from './readiness';
import { addRestoreRoutes } from './restore-routes';
import type { Restores } from './restores';
import { search } from './search';
import { addTapeRoutes } from './tape-routes';
import { Turns } from './turns';

/** What the console needs of the daemon. */
export interface WebHost {
  readonly config: Config;
  runNow(order: BackupOrder): void;
}

export type RunEntry = Pick<RunReport, 'run' | 'job' | 'level' | 'status' | 'started' | 'restorable'>;

export interface TapeList {
  pools: string[];
  tapes: TapeReport[];
}

const MAX_RUNS = 20_000;

function timeOf(text: unknown, absent: number): number {
  if (text === undefined) return absent;
  const time = typeof text === 'string' ? Date.parse(text) : NaN;
  if (Number.isNaN(time)) throw new ReelError('usage', '"from" and "to" take times such as 2026-03-01T00:00:00Z.');
  return time;
}

function runsBetween(catalog: Catalog, from: number, to: number): RunEntry[] {
  const restorability = new Restorability(catalog);
  const runs = restorability.runs.filter((run) => catalog.owns(run) && from <= run.startedAt && run.startedAt < to);
  return runs.slice(-MAX_RUNS).map((run) => ({
    run: run.id,
    job: run.job,
    level: run.level,
    started: new Date(run.startedAt).toISOString(),
    status: run.error === undefined ? run.status : 'failed',
    restorable: restorability.of(run).restorable,
  }));
}

async function planFor(config: Config, days: number): Promise<TapePlan> {
  const catalog = new Catalog(config.stateDir, config.host);
  try {
    return await planTapes(config, catalog, Date.now(), days);
  } finally {
    catalog.close();
  }
}

function addQuestions(api: FastifyInstance, host: WebHost): void {
  const read = <T>(work: (catalog: Catalog) => T): T => withCatalog(host.config, work);
  api.get('/status', () => read((catalog) => gatherStatus(host.config, catalog, Date.now())));
  api.get('/restorable', () => read((catalog) => readinessOf(host.config, catalog)));
  api.get<Named<never>>('/runs', ({ query }) =>
    read((catalog) => runsBetween(catalog, timeOf(query.from, -Infinity), timeOf(query.to, Infinity))),
  );
  api.get<Named<'id'>>('/runs/:id', ({ params }) =>
    read((catalog) => {
      const run = catalog.runs.byId(Number(params.id));
      if (!run) throw new ReelError('no-such-run', 'the catalog has no such run; its tape may have been recycled.');
      return reportOf(catalog, run);
    }),
  );
  api.get('/tapes', (): TapeList => {
    const { pools } = host.config;
    const tapes = read((catalog) => tapeReports(catalog, pools, Date.now()));
    return { pools: [...new Set([...pools.keys(), ...tapes.map(({ pool }) => pool)])], tapes };
  });
  // Each plan takes a thread and looks into the changers.
  const planning = new Turns();
  api.get<Named<never>>('/plan', ({ query }, reply) => {
    const days = query.days === undefined ? DEFAULT_DAYS : parseDays(query.days);
    return planning.take(reply, () => planFor(host.config, days));
  });
  api.get<Named<never>>('/find', ({ query }, reply) => {
    const gone = new AbortController();
    reply.raw.on('close', () => gone.abort());
    return search(host.config, query.q, gone.signal);
  });
}

function addActions(api: FastifyInstance, host: WebHost): void {
  api.post<Named<'job'>>('/jobs/:job/run', ({ params, query }) => {
    const job = named(host.config.jobs, 'job', params.job).name;
    const { level: typed = 'incremental' } = query;
    const level = typeof typed === 'string' && parseLevel(typed);
    if (!level) throw new ReelError('usage', `"level" takes ${LEVEL_CHOICES}.`);
    host.runNow({ job, level });
    return { job, level };
  });
  for (const answer of REPLIES) {
    api.post<Named<'id'>>(`/requests/:id/${answer}`, ({ params }) => {
      const { id } = withTaskRegistry(host.config.stateDir, (registry) => registry.answer(Number(params.id), answer));
      return { id, answer };
    });
  }
  for (const action of ['cancel', 'kill']) {
    api.post<Named<'id'>>(`/tasks/:id/${action}`, ({ params }) =>
      withTaskRegistry(host.config.stateDir, (registry) => {
        const task = registry.tasks().find(({ id }) => id === params.id);
        if (!task) throw new ReelError('not-running', 'it has already ended.');
        if (action === 'kill') registry.kill(task);
        else registry.cancel(task, 'someone on the web console');
        return task;
      }),
    );
  }
}

export function addApi(api: FastifyInstance, host: WebHost, restores: Restores): void {
  api.addHook('onRequest', async (request) => checkAccess(request, host.config.stateDir));
  // Its own, so that the hook above guards unknown routes too.
  api.setNotFoundHandler(() => {
    throw new ReelError('no-such-route', 'the API has no such route.');
  });
  addQuestions(api, host);
  addActions(api, host);
  addRestoreRoutes(api, host, restores);
  addTapeRoutes(api, host);
  addDriveRoutes(api, host);
  addHistoryRoutes(api, host);
}
