// What is said of a copy that `verify_every` has read.
import type { RunStanding } from '../../jobs/run-report';
import type { CheckedCopy } from '../../jobs/verify/due/round';
import { type Notice, noticeOf } from './notice';

const LISTED = 20;

const RESULTS = { intact: 'read back intact', damaged: 'is DAMAGED', unfinished: 'could not be verified' };

const headlineOf = ({ run, job, pool, result }: CheckedCopy): string =>
  `run ${run} of ${job}, in pool ${pool}, ${RESULTS[result]}`;

function findingsOf({ faults, damaged }: CheckedCopy): string[] {
  const all = [...faults, ...damaged.map((path) => `${path} is damaged`)];
  return all.length > LISTED ? [...all.slice(0, LISTED), `and ${all.length - LISTED} more`] : all;
}

export function describeChecked(checked: CheckedCopy): string[] {
  const limit = checked.sealsOnly ? '; with no key, only the seals were checked' : '';
  return [`${headlineOf(checked)} (${checked.tapes.join(', ')})${limit}`, ...findingsOf(checked)];
}

export function verifyNotice(checked: CheckedCopy, { restorable, unrestorableReason }: RunStanding): Notice {
  const { job, run, copy, tapes, result } = checked;
  const standing = restorable
    ? 'The run still counts as restorable.'
    : `The run is not restorable (${unrestorableReason}).`;
  const event = result === 'damaged' ? 'failure' : 'warnings';
  const verify = { ...checked, damaged: checked.damaged.slice(0, LISTED), faults: checked.faults.slice(0, LISTED) };
  return noticeOf({ event, job, verify }, headlineOf(checked), [
    `It was due under "verify_every", and is on ${tapes.join(', ')}.`,
    ...findingsOf(checked).map((line) => `  ${line}`),
    standing,
    `If the drive may be at fault, clean it and run "reel verify ${job} --run ${run} --copy ${copy}".`,
  ]);
}
