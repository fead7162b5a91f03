// Fills a catalog with the rows that years of nightly backups would leave, without writing any tape.
import { randomUUID } from 'node:crypto';
import type { Catalog } from '../../catalog/catalog';
import { EMPTY_SUMMARY } from '../../jobs/run-report';

const DAY = 86_400_000;

export function inventHistory(catalog: Catalog, { runs, jobs, fullEvery, runsOnTape }): void {
  const pool = 'nightly';
  const bases = new Map();
  let tape;
  catalog.transaction(() => {
    for (let number = 0; number < runs; number++) {
      const job = jobs[number % jobs.length];
      const startedAt = Date.now() - Math.round(((runs - number) * DAY) / jobs.length);
      if (number % runsOnTape === 0) {
        if (tape) catalog.tapes.update(tape.id, { full: true });
        const label = { uuid: randomUUID(), cartridge: randomUUID(), name: `${pool}-${number}` };
        tape = catalog.tapes.add({ ...label, pool, blockSize: 256 * 1024, labelledAt: startedAt, files: 1 });
      }
      const isFull = Math.floor(number / jobs.length) % fullEvery === 0;
      const run = catalog.runs.add({
        uuid: randomUUID(),
        host: catalog.host,
        job,
        pool,
        level: isFull ? 'full' : 'incremental',
        baseUuid: isFull ? undefined : bases.get(job),
        sequence: startedAt,
        status: 'ok',
        startedAt,
        finishedAt: startedAt + 60_000,
        summary: { ...EMPTY_SUMMARY, files: 1000 + number, bytes: 1e9, tapeBytes: 1e9, writingMs: 60_000 },
        keeps: [],
        directoryRecords: { length: 1e6, crc: number },
      });
      bases.set(job, run.uuid);
      const copy = catalog.copies.add({ runId: run.id, copy: 1, pool });
      catalog.copies.update(copy, { partCount: 1, streamLength: 1e9 });
      const place = { runId: run.id, tapeId: tape.id, number: 1, length: 1e9 };
      catalog.tapeFiles.put({ ...place, kind: 'part', file: tape.files, streamEnd: 1e9 });
      catalog.tapeFiles.put({ ...place, kind: 'index', file: tape.files + 2 });
      tape.files += 3;
      catalog.tapes.update(tape.id, { files: tape.files, writtenAt: startedAt });
    }
  });
}
