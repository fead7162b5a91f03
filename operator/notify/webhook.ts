import type { NotifyConfig } from '../../config/config';
import { deliverPost } from './http';
import type { Notice } from './notice';
import { encodeNotice } from './webhook-formats';

type Webhook = NonNullable<NotifyConfig['webhook']>;

export function sendToWebhook({ url, format, headers }: Webhook, notice: Notice, timeoutMs: number): Promise<void> {
  const encoded = encodeNotice(format, notice);
  return deliverPost({ url, body: encoded.body, headers: { ...encoded.headers, ...headers } }, timeoutMs);
}
