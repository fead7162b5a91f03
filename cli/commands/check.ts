import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Catalog, CATALOG_FILE } from '../../catalog/catalog';
import type { Level } from '../../config/level';
import { named } from '../../config/named';
import { nextRuns } from '../../daemon/schedule/upcoming';
import { estimateNextRun } from '../../jobs/check-room';
import { checkFolder, checkJob } from '../../jobs/check';
import { checkCopies } from '../../jobs/check-copies';
import type { Finding } from '../../jobs/check-finding';
import { ReelError } from '../../base/errors';
import { defineCommand, EXIT } from '../command';
import { complain } from '../output';

const WORDS = { ok: 'ok     ', warning: 'warning', problem: 'PROBLEM' };

interface JobFindings {
  job: string;
  findings: Finding[];
  next: { level: Level; pool: string; bytes: number };
}

function complainOfFindings(results: JobFindings[]): void {
  for (const { job, findings } of results) {
    const troubles = findings.filter(({ result }) => result !== 'ok');
    for (const { message } of troubles) complain(`job ${job}: ${message}`);
  }
}

export const command = defineCommand({
  usage: 'check [job]',
  summary: "Will tonight's run work? Writes nothing",
  options: (parser) => parser.positional('job', { type: 'string', describe: 'Only this job' }),

  async run(options, context) {
    const { config } = context;
    const jobs = options.job === undefined ? [...config.jobs.values()] : [named(config.jobs, 'job', options.job)];
    if (jobs.length === 0) throw new ReelError('unknown-job', `${config.file} has no job. Add a [jobs.NAME] table.`);
    // Before the first run there is no catalog, and a check does not make one.
    const standIn = existsSync(join(config.stateDir, CATALOG_FILE))
      ? undefined
      : new Catalog(mkdtempSync(join(tmpdir(), 'reel-')));
    const results: JobFindings[] = [];
    try {
      const catalog = standIn ?? context.catalog;
      const coming = nextRuns(config, Date.now());
      for (const job of jobs) {
        const next = await estimateNextRun(config, catalog, job, coming);
        const findings = [checkFolder('state', config.stateDir)];
        if (next.promotion) findings.push({ subject: 'level', result: 'ok', message: next.promotion });
        findings.push(...(await checkJob(config, catalog, next)));
        const copies = await checkCopies(config, catalog, next, coming);
        findings.push(...copies.flatMap((copy) => copy.findings));
        results.push({ job: job.name, findings, next: { level: next.level, pool: next.pool.name, bytes: next.bytes } });
      }
    } finally {
      standIn?.close();
      if (standIn) rmSync(standIn.stateDir, { recursive: true });
    }

    const has = (result: Finding['result']): boolean =>
      results.some(({ findings }) => findings.some((finding) => finding.result === result));
    context.print({ ok: !has('problem'), config: config.file, jobs: results }, () => [
      ...results.flatMap(({ job, findings }) => [
        `Job ${job}`,
        ...findings.map(({ subject, result, message }) => `  ${WORDS[result]}  ${subject}: ${message}`),
      ]),
      has('problem') ? 'Not ready.' : 'Ready.',
    ]);
    if (context.options.quiet) complainOfFindings(results);
    if (has('problem')) return EXIT.failed;
    return has('warning') ? EXIT.warnings : EXIT.ok;
  },
});
