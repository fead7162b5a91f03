// A notice as each service takes it. Notices quote file names, which any user can choose, so nothing in one may
// become a mention, markup or a header.
import type { WebhookFormat } from '../../config/config';
import type { Post } from './http';
import type { Notice } from './notice';

type Encoded = Omit<Post, 'url'>;

// Slack splits or cuts a longer message, and Discord refuses it. Counting bytes is safe however they count characters.
const SLACK_BYTES = 4000;
const DISCORD_BYTES = 2000;
// ntfy turns a longer message into an attachment.
const NTFY_BYTES = 4000;
const NTFY_TITLE_BYTES = 250;
const DISCORD_NO_PREVIEWS = 4;
const CUT_MARK = ' [...]';

const SLACK_ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
const NTFY_PRIORITIES: Record<Notice['event'], string> = {
  success: 'low',
  warnings: 'default',
  test: 'default',
  failure: 'high',
  request: 'high',
  overdue: 'high',
  load: 'high',
};

/** The text in at most `limit` bytes. It is never cut inside a character or its escape. */
export function fitText(text: string, limit: number, escape = (character: string): string => character): string {
  const visible = text.replace(/[^\P{Cc}\n\t]|\p{Bidi_Control}|\p{Cs}/gu, '?');
  let whole = '';
  let shortened = '';
  let bytes = 0;
  for (const character of visible) {
    const escaped = escape(character);
    bytes += Buffer.byteLength(escaped);
    if (bytes > limit) return shortened + CUT_MARK;
    whole += escaped;
    if (bytes + CUT_MARK.length <= limit) shortened = whole;
  }
  return whole;
}

function asJson(document: object): Encoded {
  return { headers: { 'content-type': 'application/json' }, body: JSON.stringify(document) };
}

function forSlack(notice: Notice): Encoded {
  const text = fitText(notice.text, SLACK_BYTES, (character) => SLACK_ENTITIES[character] ?? character);
  return asJson({ text, mrkdwn: false, link_names: false, unfurl_links: false, unfurl_media: false });
}

function forDiscord(notice: Notice): Encoded {
  const escape = (character: string): string => (/[\\*_~`|<>[\]#@]/.test(character) ? `\\${character}` : character);
  const content = fitText(notice.text, DISCORD_BYTES, escape);
  return asJson({ content, allowed_mentions: { parse: [] }, flags: DISCORD_NO_PREVIEWS });
}

/** ntfy decodes the encoded words of RFC 2047, so text that looks like one has to be encoded too. */
function headerText(text: string): string {
  const isPlain = /^[ -~]*$/.test(text) && !text.includes('=?');
  return isPlain ? text : `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`;
}

function forNtfy({ subject, text, event }: Notice): Encoded {
  const title = fitText(subject.replace(/\s+/g, ' '), NTFY_TITLE_BYTES);
  const details = text.slice(subject.length).trim();
  const headers = {
    'content-type': 'text/plain; charset=utf-8',
    title: headerText(title),
    priority: NTFY_PRIORITIES[event],
    tags: event,
  };
  return { headers, body: fitText(details || subject, NTFY_BYTES) };
}

const ENCODERS: Record<WebhookFormat, (notice: Notice) => Encoded> = {
  json: asJson,
  slack: forSlack,
  discord: forDiscord,
  ntfy: forNtfy,
};

export function encodeNotice(format: WebhookFormat, notice: Notice): Encoded {
  return ENCODERS[format](notice);
}
