import { required } from '../../base/errors';
import { once } from 'node:events';
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NotifyConfig } from '../../config/config';
import { formatDuration } from '../../base/units';
import { reasonOf } from '../../posix/libc';
import type { Notice } from './notice';

type Webhook = NonNullable<NotifyConfig['webhook']>;

const RETRY_PAUSES_MS = [500, 1500];

/** Redirects are not followed: the headers may hold a secret. */
async function post({ url, headers }: Webhook, body: string, signal: AbortSignal): Promise<number> {
  const request = (url.startsWith('https:') ? httpsRequest : httpRequest)(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'user-agent': 'reel', ...headers },
    agent: false,
    signal,
  });
  const [response] = (await once(request.end(body), 'response')) as [IncomingMessage];
  response.destroy();
  return required(response.statusCode, "the answer's status");
}

/** Messages name only the host, because the path is often the password. */
export async function sendToWebhook(webhook: Webhook, notice: Notice, timeoutMs: number): Promise<void> {
  const { host } = new URL(webhook.url);
  const signal = AbortSignal.timeout(timeoutMs);
  for (let attempt = 0; ; attempt++) {
    const outcome = await post(webhook, JSON.stringify(notice), signal).catch(reasonOf);
    if (typeof outcome === 'number' && outcome >= 200 && outcome < 300) return;
    if (signal.aborted) throw new Error(`${host} did not answer within ${formatDuration(timeoutMs)}`);
    const pause = RETRY_PAUSES_MS[attempt];
    const mayPass = typeof outcome === 'string' || outcome >= 500 || outcome === 429;
    if (pause === undefined || !mayPass) {
      throw new Error(typeof outcome === 'string' ? `${host}: ${outcome}` : `${host} answered with status ${outcome}`);
    }
    await sleep(pause);
  }
}
