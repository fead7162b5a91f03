// The routes for walking through a run's files, and for restoring some of them.
import { statfs } from 'node:fs/promises';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod/v3';
import { ReelError } from '../../base/errors';
import type { Config } from '../../config/config';
import { runThread } from '../../threads/thread';
import type { Questions } from './browse-thread';
import { inputOf, type Named, storedPath, text, wholeNumber } from './input';
import type { RestorePreview } from './restore-preview';
import type { Choice } from './restore-steps';
import { type ConsoleRestore, restoreFolderOf, type Restores } from './restores';
import { Turns } from './turns';

export interface RestoreList {
  /** `web.restore_to`; without it, restoring is off. */
  folder: string | null;
  restores: ConsoleRestore[];
}

export interface PreviewAnswer extends RestorePreview {
  /** Bytes free in `web.restore_to`, if that can be told. */
  room: number | null;
}

const PAGE = { usual: 100, most: 1000 };
const MOST_CHOICES = 1000;
const WITH_SELECTION = { bodyLimit: 2 ** 20 };

function ask<Kind extends keyof Questions>(
  config: Config,
  kind: Kind,
  input: Questions[Kind]['input'],
): Promise<Questions[Kind]['answer']> {
  return runThread({ module: 'daemon/web/browse-thread', input: { config, kind, input } });
}

function runIn({ params }: FastifyRequest<Named<'id'>>): number {
  if (/^\d{1,15}$/.test(params.id)) return Number(params.id);
  throw new ReelError('no-such-run', 'a run is named by its number.');
}

function choicesIn(request: FastifyRequest): Choice[] {
  const path = storedPath.refine((bytes) => bytes.startsWith('/'), 'takes an absolute path');
  const choice = z.strictObject({ run: wholeNumber(1), path }, { message: 'takes a "run" and a "path"' });
  const rule = `takes a list of 1 to ${MOST_CHOICES} files or folders`;
  return inputOf(request, { items: z.array(choice, { message: rule }).min(1, rule).max(MOST_CHOICES, rule) }).items;
}

async function roomIn(folder: string | undefined): Promise<number | null> {
  // The folder may not have been made yet. Starting the restore reports any real fault.
  const space = folder === undefined ? undefined : await statfs(folder).catch(() => undefined);
  return space ? space.bavail * space.bsize : null;
}

export function addRestoreRoutes(api: FastifyInstance, host: { readonly config: Config }, restores: Restores): void {
  // A preview walks all that is selected, and must not keep a folder from opening.
  const browsing = new Turns();
  const previewing = new Turns();

  api.get<Named<'id'>>('/runs/:id/files', (request, reply) => {
    const { deleted, ...page } = inputOf(request, {
      path: storedPath.default(''),
      filter: text().default(''),
      deleted: z.enum(['true', 'false'], { message: 'takes true or false' }).default('false'),
      offset: wholeNumber(0).default(0),
      limit: wholeNumber(1, PAGE.most).default(PAGE.usual),
    });
    const query = { ...page, run: runIn(request), withDeleted: deleted === 'true' };
    return browsing.take(reply, () => ask(host.config, 'folder', query));
  });
  api.get<Named<'id'>>('/runs/:id/versions', (request, reply) => {
    const file = { ...inputOf(request, { path: storedPath }), run: runIn(request) };
    return browsing.take(reply, () => ask(host.config, 'versions', file));
  });
  api.post('/restores/preview', WITH_SELECTION, async (request, reply): Promise<PreviewAnswer> => {
    const choices = choicesIn(request);
    const preview = await previewing.take(reply, () => ask(host.config, 'preview', choices));
    return { ...preview, room: await roomIn(host.config.web?.restoreTo) };
  });
  api.post('/restores', WITH_SELECTION, async (request, reply) => {
    restoreFolderOf(host.config);
    const choices = choicesIn(request);
    const steps = await browsing.take(reply, () => ask(host.config, 'steps', choices));
    return restores.start(host.config, steps);
  });
  api.get('/restores', (): RestoreList => ({ folder: host.config.web?.restoreTo ?? null, restores: restores.list() }));
  api.get<Named<'id'>>('/restores/:id', ({ params }) => {
    const restore = restores.list().find(({ id }) => id === params.id);
    if (!restore) throw new ReelError('no-such-restore', 'the daemon knows of no such restore; see its log.');
    return restore;
  });
}
