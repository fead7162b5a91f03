import { z } from 'zod/v3';
import { isPlace, NAME_PATTERN, NAME_RULE, PLACE_RULE } from './names';
import { streamTable } from './streams';
import * as value from './values';
import { typedVirtualFolder } from '../base/device-spec';

const { table, list, flag, integer, path, text, word, delay } = value;

const MAX_TABLES = 1000;
// A part's seal is one record, and has to hold them all.
const MAX_RECIPIENTS = 16;

function tables<Row>(row: value.Value<Row>): value.Value<Record<string, Row>> {
  const name = z.string().regex(NAME_PATTERN, `cannot be a name: one has ${NAME_RULE}`);
  return z
    .record(z.unknown(), { message: 'must hold named tables, each under a heading such as [jobs.home]' })
    .refine((rows) => Object.keys(rows).length <= MAX_TABLES, `has more than ${MAX_TABLES} tables`)
    .pipe(z.record(name, row))
    .default({});
}

const drive = table({
  device: path('a device such as "/dev/nst0", "user@host:/dev/nst0" or "virtual:/srv/tapes"').refine(
    (device) => typedVirtualFolder(device)?.trim() !== '',
    'needs a folder after "virtual:"',
  ),
  block_size: value.blockSize.default('256KiB'),
  buffer: value.size(64 * 1024, 4 * 2 ** 30).default('256MiB'),
  changer: word('a device such as "/dev/sg3", or "none"').optional(),
  changer_drive: integer(0, 9999).default(0),
  auto_clean: flag.optional(),
  info_script: text('a command').optional(),
  compression: flag.optional(),
  capacity: value.size(16 * 1024, 2 ** 50).optional(),
  slots: integer(1, 9999).optional(),
  mail_slots: integer(0, 99).optional(),
  rmt_command: text('a command').optional(),
  rsh_command: text('a program').optional(),
  ssh: table({
    port: integer(1, 65535).optional(),
    identity: path('a key file').optional(),
    known_hosts: path('a file').optional(),
  }).optional(),
});

const pool = table({
  retention: value.duration(0).default('forever'),
  verify_every: delay.optional(),
  auto_label: flag.default(false),
  close_after: value.closeAfter.optional(),
  encrypt_to: list(value.recipient, MAX_RECIPIENTS)
    .refine((all) => all.length > 0, 'needs at least one recipient. To write in the clear, leave the key out')
    .optional(),
  identity: value.keyFile.optional(),
  compress: value.zstdLevel.optional(),
  offsite: word('a place such as "bank"')
    .refine(
      (place) => isPlace(place) && !/^(true|false)$/.test(place),
      `must name a place, such as "bank", with ${PLACE_RULE}`,
    )
    .optional(),
});

const scheduleEntry = table({
  level: value.level.default('incremental'),
  pool: word('the name of a pool').optional(),
  cron: value.cron,
  timezone: value.timeZone.optional(),
});

const job = table({
  sources: list(path('a path'), 1000).optional(),
  streams: list(streamTable, 1000).default([]),
  drive: word('the name of a drive'),
  pool: word('the name of a pool'),
  full_pool: word('the name of a pool').optional(),
  differential_pool: word('the name of a pool').optional(),
  exclude: list(text('a pattern'), 10_000).default([]),
  exclude_caches: flag.default(false),
  one_file_system: flag.default(false),
  ignore: list(value.ignorable, 100).default([]),
  before: text('a command').optional(),
  after: text('a command').optional(),
  verify: flag.default(false),
  eject: flag.default(false),
  copy_to: list(table({ pool: word('the name of a pool'), drive: word('the name of a drive') }), 100).default([]),
  schedule: list(scheduleEntry, 100).default([]),
  timezone: value.timeZone.optional(),
  overdue: delay.optional(),
  resume_within: value.duration(0).default('7 days'),
}).superRefine(({ sources, streams }, context) => {
  if (sources?.length || streams.length > 0) return;
  const message = `${sources ? 'needs at least one path' : 'is missing'}. Only a job with "streams" can do without`;
  context.addIssue({ code: 'custom', path: ['sources'], message });
});

const operator = table({
  remind: delay.default('15 min'),
  timeout: delay.default('never'),
  serial: path('a terminal such as "/dev/ttyS0"').optional(),
  baud: integer(50, 4_000_000).optional(),
  load_at: value.timeOfDay.optional(),
});

const notify = table({
  on: list(value.event, 100).optional(),
  jobs: list(word('the name of a job'), MAX_TABLES).optional(),
  timeout: value
    .duration(1)
    .refine((length) => length <= 3_600_000, 'must be an hour at most')
    .default('30 s'),
  command: text('a command').optional(),
  mail: list(value.mailAddress, 100).optional(),
  from: value.mailAddress.optional(),
  smtp: value.url('smtp', 'smtps').optional(),
  webhook: value.url('https', 'http').optional(),
  format: value.webhookFormat.optional(),
  ping: value.url('https', 'http').optional(),
  headers: z
    .record(z.string().regex(/^[\w-]+$/, "cannot be a header's name"), word('text'), { message: 'must be a table' })
    .optional(),
}).refine(
  (entry) => entry.command ?? entry.webhook ?? entry.ping ?? entry.mail?.length,
  'needs "command", "mail" or "webhook", or a "ping" address',
);

const web = table({
  listen: value.listenAddress.optional(),
  url: value
    .url('https', 'http')
    .refine(
      (address) => new URL(address).pathname === '/',
      'cannot have a path: give the console a host or port of its own',
    )
    .optional(),
  tls_certificate: path('a PEM file').optional(),
  tls_key: path('a PEM file').optional(),
  restore_to: path('a folder').optional(),
});

export const configSchema = table({
  state_dir: path('a folder').optional(),
  spool_dir: path('a folder').optional(),
  spool_size: value.size(64 * 1024, 2 ** 50).default('16GiB'),
  host: word('a name for this machine')
    .refine((name) => NAME_PATTERN.test(name), `cannot be a name: one has ${NAME_RULE}`)
    .optional(),
  timezone: value.timeZone.optional(),
  drives: tables(drive),
  pools: tables(pool),
  jobs: tables(job),
  operator: operator.default({}),
  notify: list(notify, 100).default([]),
  web: web.default({}),
});

export type ConfigFile = z.output<typeof configSchema>;
