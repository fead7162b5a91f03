// The places that the [[notify]] tables send to. The module for each kind is loaded only when it is first needed.
import { dirname } from 'node:path';
import type { Config, NotifyConfig } from '../../config/config';
import type { Notice } from './notice';

export interface NoticeDestination {
  /** Which [[notify]] table it is in, counting from 1. */
  table: number;
  channel: 'command' | 'mail' | 'webhook' | 'ping';
  /** For people. It leaves out whatever may be a secret. */
  target: string;
  wants(notice: Notice): boolean;
  deliver(notice: Notice): Promise<void>;
}

function destinationsIn(entry: NotifyConfig, table: number, folder: string): NoticeDestination[] {
  const { on, jobs, timeout, command, mail, webhook, ping } = entry;
  const wantsJob = ({ job }: Notice): boolean => !jobs || (job !== null && jobs.includes(job));
  const wants = (notice: Notice): boolean => wantsJob(notice) && on.some((event) => event === notice.event);
  const destinations: NoticeDestination[] = [];
  if (command) {
    const deliver = async (notice: Notice): Promise<void> => {
      const { sendToCommand } = await import('./command.js');
      await sendToCommand(command, folder, notice, timeout);
    };
    const program = /^\s*([\w./-]+)(\s|$)/.exec(command)?.[1];
    destinations.push({ table, channel: 'command', target: program ?? 'sh', wants, deliver });
  }
  if (mail) {
    const deliver = async (notice: Notice): Promise<void> => {
      const { sendMail } = await import('./mail.js');
      await sendMail(mail, notice, timeout);
    };
    destinations.push({ table, channel: 'mail', target: mail.to.join(', '), wants, deliver });
  }
  if (webhook) {
    const deliver = async (notice: Notice): Promise<void> => {
      const { sendToWebhook } = await import('./webhook.js');
      await sendToWebhook(webhook, notice, timeout);
    };
    destinations.push({ table, channel: 'webhook', target: new URL(webhook.url).host, wants, deliver });
  }
  if (ping) {
    const deliver = async (notice: Notice): Promise<void> => {
      const { sendPing } = await import('./ping.js');
      await sendPing(ping.url, notice, timeout);
    };
    // A drive's alert and an unfinished verify come as `warnings` too, and must not pass for a backup.
    const isOfBackups = ({ alert, verify }: Notice): boolean => !alert && verify?.result !== 'unfinished';
    const wantsPing = (notice: Notice): boolean =>
      wantsJob(notice) && isOfBackups(notice) && ping.on.some((event) => event === notice.event);
    destinations.push({ table, channel: 'ping', target: new URL(ping.url).host, wants: wantsPing, deliver });
  }
  return destinations;
}

export function noticeDestinations({ notify, file }: Config): NoticeDestination[] {
  return notify.flatMap((entry, index) => destinationsIn(entry, index + 1, dirname(file)));
}
