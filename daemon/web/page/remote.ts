// Answers that only some part of the page needs. That part asks for one each time it is drawn; the request goes out
// only when the question has changed, and its answer has the page drawn again.
import { ask } from './client.js';
import { type Child, h, redraw } from './dom.js';
import { sentence } from './words.js';

export interface Answer<T> {
  /** While the same question is being asked again, the answer from before. */
  value?: T;
  error?: string;
  isLoading: boolean;
}

export interface Question {
  path: string;
  /** With one, it is a POST. */
  body?: object;
  /** When this changes, the question is asked again. */
  revision?: string | number;
}

interface Asked extends Answer<unknown> {
  subject: string;
  revision: Question['revision'];
  underway: AbortController;
  failedAt?: number;
}

const RETRY_MS = 15_000;

const askedBy = new Map<string, Asked>();

async function fetchInto(asked: Asked, path: string, body: string | undefined): Promise<void> {
  const { signal } = asked.underway;
  try {
    asked.value = await ask(path, { signal, body, method: body ? 'POST' : 'GET' });
  } catch (error) {
    Object.assign(asked, { value: undefined, error: (error as Error).message, failedAt: performance.now() });
  }
  asked.isLoading = false;
  if (!signal.aborted) redraw();
}

/** `asker` names the part of the page. A new question of its own calls off its last one. */
export function remote<T>(asker: string, { path, body, revision }: Question): Answer<T> {
  const json = body && JSON.stringify(body);
  const subject = `${path} ${json}`;
  const last = askedBy.get(asker);
  const isSameSubject = last?.subject === subject;
  const isWorthRetrying = last?.failedAt !== undefined && performance.now() - last.failedAt > RETRY_MS;
  // A slow answer is waited for, or a revision that changes often would never let one arrive.
  if (isSameSubject && (last.isLoading || (last.revision === revision && !isWorthRetrying))) return last as Answer<T>;
  last?.underway.abort();
  const value = isSameSubject ? last.value : undefined;
  const asked: Asked = { subject, revision, value, isLoading: true, underway: new AbortController() };
  askedBy.set(asker, asked);
  void fetchInto(asked, path, json);
  return asked as Answer<T>;
}

/** Shows the answer, or else why there is none yet. */
export function whenAnswered<T>({ value, error }: Answer<T>, waiting: string, show: (value: T) => Child): Child {
  if (value !== undefined) return show(value);
  if (error !== undefined) return h('p.cause', { role: 'alert', 'data-key': 'error' }, sentence(error));
  return h('p.quiet', { role: 'status', 'data-key': 'waiting' }, waiting);
}
