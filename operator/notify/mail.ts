import { Socket } from 'node:net';
import { createTransport } from 'nodemailer';
import type { NotifyConfig } from '../../config/config';
import { formatDuration } from '../../base/units';
import { isLoopback } from '../../config/address';
import { feedProgram } from './command';
import type { Notice } from './notice';

type Mail = NonNullable<NotifyConfig['mail']>;
type Message = Parameters<ReturnType<typeof createTransport>['sendMail']>[0];

// Cron's PATH has no sbin.
const SENDMAIL = 'PATH=$PATH:/usr/sbin:/usr/lib exec sendmail -i -t';

async function bySendmail(message: Message, timeoutMs: number): Promise<void> {
  const composer = createTransport({ streamTransport: true, buffer: true, newline: 'unix' });
  const input = (await composer.sendMail(message)).message as Buffer;
  await feedProgram({ command: SENDMAIL, input, timeoutMs }).catch((error: Error) => {
    throw new Error(`sendmail failed, since ${error.message}. Mend it, or name a mail server with "smtp"`);
  });
}

async function bySmtp(address: string, message: Message, timeoutMs: number): Promise<void> {
  const { protocol, hostname, port, username, password } = new URL(address);
  const host = hostname.replace(/^\[|\]$/g, '');
  const secure = protocol === 'smtps:';
  const isLocal = isLoopback(host);
  // Ours, so that a server that stalls at any stage can be cut off.
  const socket = new Socket();
  const defaultPort = secure ? 465 : 25;
  const transport = createTransport({
    host,
    secure,
    socket,
    port: Number(port) || defaultPort,
    auth: username ? { user: decodeURIComponent(username), pass: decodeURIComponent(password) } : undefined,
    // A password never crosses a network in the clear; a relay on this machine rarely has a valid certificate.
    requireTLS: Boolean(username) && !isLocal,
    opportunisticTLS: isLocal,
    tls: { rejectUnauthorized: secure || !isLocal },
    connectionTimeout: timeoutMs,
    greetingTimeout: timeoutMs,
    dnsTimeout: timeoutMs,
  });
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`${host} did not take it within ${formatDuration(timeoutMs)}`)),
      timeoutMs,
    );
  });
  try {
    const { rejected } = await Promise.race([transport.sendMail(message), deadline]);
    // Sending fails by itself only if every address is refused.
    if (rejected.length > 0)
      throw new Error(`${host} refused ${rejected.join(', ')}, and took it for the others. Check "mail"`);
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}

export function sendMail({ to, from, smtp }: Mail, notice: Notice, timeoutMs: number): Promise<void> {
  const { host, subject, text, event } = notice;
  const headers = { 'Auto-Submitted': 'auto-generated', 'X-Reel-Event': event };
  const message = { to, from: from ?? `reel@${host}`, subject, text: `${text}\n`, headers };
  return smtp ? bySmtp(smtp, message, timeoutMs) : bySendmail(message, timeoutMs);
}
