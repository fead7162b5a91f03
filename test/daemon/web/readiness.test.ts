import { join } from 'node:path';
import { readinessOf } from '../../../daemon/web/readiness';
import { previewRestore } from '../../../daemon/web/restore-preview';
import { createKeyFile } from '../../../volumes/codec/key-file';
import { copyTo } from '../../jobs/copy-support';
import { smallSite } from '../../jobs/history-support';
import { attemptBackup, backUp, withContext } from '../../support/in-process';
import { writeFiles } from '../../support/scratch';

const answerAt = (site) => withContext(site, ({ config, catalog }) => readinessOf(config, catalog)[0]);
const previewAt = (site, path) =>
  withContext(site, ({ config, catalog }) => previewRestore(config, catalog, [{ run: 1, path }]));

test('the answer and the preview name the copy that a restore would read, and say when its key is missing', async () => {
  const site = smallSite({ job: { streams: [{ path: '/db/all.sql', command: 'echo dump' }] } });
  const identity = join(site.root, 'key');
  const offsite = { retention: '1y', auto_label: true, encrypt_to: [await createKeyFile(identity)] };
  const drives = { shelf: { device: 'virtual:shelf', buffer: '1MiB' } };
  site.configure({ extra: { drives, pools: { offsite } } });
  expect(await answerAt(site)).toMatchObject({ run: null, reason: null, tapes: [] });
  writeFiles(site.source, { note: 'hello' });
  await backUp(site);
  await copyTo(site);
  await withContext(site, ({ catalog }) => catalog.tapes.update(1, { place: 'bank' }));

  const away = { label: 'nightly-0001', place: 'bank', library: null, slot: null };
  const atHand = { label: 'offsite-0001', place: null, library: 'shelf', slot: 1 };
  const alsoIn = [{ pool: 'offsite', tapes: [atHand] }];
  expect(await answerAt(site)).toMatchObject({ isLast: true, tapes: [away], needsKey: false, alsoIn });
  expect(await previewAt(site, '/db/all.sql')).toMatchObject({ files: 1, bytes: 5, tapes: [away], problems: [] });

  site.configure({ extra: { pools: { offsite: { ...offsite, identity } } } });
  expect(await answerAt(site)).toMatchObject({ tapes: [atHand], needsKey: false });
  expect(await previewAt(site, '/')).toMatchObject({ files: 2, tapes: [atHand], problems: [] });

  site.configure({ job: { before: 'false' }, extra: { pools: { offsite } } });
  await withContext(site, ({ catalog }) => catalog.copies.remove({ runId: 1, copy: 1 }));
  await attemptBackup(site);
  expect(await answerAt(site)).toMatchObject({ run: 1, isLast: false, reason: 'it failed', needsKey: true });
  expect((await previewAt(site, '/')).problems).toEqual([expect.stringMatching(/^run 1 is encrypted to age1/)]);
});
