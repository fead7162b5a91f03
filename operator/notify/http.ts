import { once } from 'node:events';
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, required } from '../../base/errors';
import { formatDuration } from '../../base/units';
import { reasonOf } from '../../posix/libc';

export interface Post {
  url: string;
  headers: Record<string, string>;
  body: string;
}

interface Refusal {
  message: string;
  mayPass: boolean;
}

const RETRY_PAUSES_MS = [500, 1500];
const UNKNOWN_ISSUER = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/;

function adviceOn(status: number): string {
  if (status >= 300 && status < 400) return '. reel follows no redirect: give the final address';
  if (status === 400) return '. Check that "format" suits the service';
  return status === 401 || status === 403 || status === 404 ? '. Check the address and any token in it' : '';
}

/** Redirects are not followed: the headers may hold a secret. */
async function postOnce({ url, headers, body }: Post, signal: AbortSignal): Promise<Refusal | undefined> {
  const { host, protocol } = new URL(url);
  try {
    const startRequest = protocol === 'https:' ? httpsRequest : httpRequest;
    const request = startRequest(url, {
      method: 'POST',
      headers: { 'user-agent': 'reel', ...headers },
      agent: false,
      signal,
    });
    request.end(body);
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    response.destroy();
    const status = required(response.statusCode, "the answer's status");
    if (status >= 200 && status < 300) return undefined;
    const message = `${host} answered with status ${status}${adviceOn(status)}`;
    return { message, mayPass: status >= 500 || status === 429 };
  } catch (error) {
    const message = `${host}: ${reasonOf(error)}`;
    if (!UNKNOWN_ISSUER.test(errorCode(error) ?? '')) return { message, mayPass: true };
    return { message: `${message}. To trust its issuer, name that PEM file in NODE_EXTRA_CA_CERTS`, mayPass: false };
  }
}

/** Tries again after a failure that may pass. Messages name only the host, because the path is often the password. */
export async function deliverPost(post: Post, timeoutMs: number): Promise<void> {
  const { host } = new URL(post.url);
  const signal = AbortSignal.timeout(timeoutMs);
  for (let attempt = 0; ; attempt++) {
    const refusal = await postOnce(post, signal);
    if (!refusal) return;
    if (signal.aborted) throw new Error(`${host} did not answer within ${formatDuration(timeoutMs)}`);
    const pause = RETRY_PAUSES_MS[attempt];
    if (pause === undefined || !refusal.mayPass) throw new Error(refusal.message);
    await sleep(pause);
  }
}
