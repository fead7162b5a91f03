// A monitor in the manner of Healthchecks raises its own alarm when pings stop, so it notices a machine that is off.
import { deliverPost } from './http';
import type { Notice } from './notice';
import { fitText } from './webhook-formats';

// Monitors keep only the start of a body.
const BODY_BYTES = 10_000;

function addressFor(ping: string, { event }: Notice): string {
  if (event === 'success' || event === 'warnings') return ping;
  // A test must neither pass for a backup nor raise the alarm.
  const signal = event === 'test' ? 'log' : 'fail';
  const address = new URL(ping);
  address.pathname = `${address.pathname.replace(/\/$/, '')}/${signal}`;
  return address.href;
}

export function sendPing(ping: string, notice: Notice, timeoutMs: number): Promise<void> {
  const headers = { 'content-type': 'text/plain; charset=utf-8' };
  return deliverPost({ url: addressFor(ping, notice), headers, body: fitText(notice.text, BODY_BYTES) }, timeoutMs);
}
