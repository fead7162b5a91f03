export interface TapeRequest {
  drive: string;
  /** Such as "nightly-0003 or a blank tape". */
  want: string;
  /** What the drive holds now. */
  found: string;
  /** Why that will not do, and when a tape frees up if none is usable. */
  reason: string;
  /** The label of the tape that would suit best, if there is one. */
  label?: string;
}

export type Answer = 'ready' | 'abort' | 'timeout';

export interface OpenRequest {
  /** Called when the drive holds something else, or after an answer that did not help. */
  update(request: TapeRequest): void;
  /** Each answer is given once. */
  takeAnswer(): Answer | undefined;
  close(): void;
}

/** Whoever changes tapes. */
export interface Operator {
  ask(request: TapeRequest): OpenRequest;
  /** Tells of a delay that needs no answer, in words that follow "waiting for". `undefined` ends it. */
  waitingFor?(what: string | undefined): void;
  /** Tells of trouble that the job gets round by itself. */
  mention?(message: string): void;
}

export function describeRequest({ drive, want, found, reason }: Omit<TapeRequest, 'label'>): string {
  return `drive ${drive} holds ${found}${reason ? `; ${reason}` : ''}.\nLoad ${want}; the job continues by itself.`;
}
