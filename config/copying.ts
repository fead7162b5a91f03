import { isVirtualAnywhere } from '../base/device-spec';
import type { JobConfig } from './config';
import { poolsOf } from './job-pools';

/** Tells the pools what the jobs' `copy_to` means for their retention. */
export function noteCopying(jobs: Iterable<JobConfig>): void {
  for (const job of jobs) {
    for (const { pool } of job.copyTo) pool.copiedJobs = [...(pool.copiedJobs ?? []), job.name];
    if (job.copyTo.length === 0 || !isVirtualAnywhere(job.drive.device)) continue;
    for (const pool of poolsOf(job)) pool.isStaging = true;
  }
}
