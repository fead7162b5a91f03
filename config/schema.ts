import { z } from 'zod/v3';
import { NAME_PATTERN, NAME_RULE } from './names';
import { formatSize, parseDuration, parseSize } from './units';

type Parsed = z.ZodType<number, z.ZodTypeDef, string | number>;

function parsed(parse: (text: string) => number | undefined, hint: string): Parsed {
  return z.union([z.string(), z.number()]).transform((value, context) => {
    const result = parse(String(value));
    if (result === undefined) context.addIssue({ code: 'custom', fatal: true, message: `"${value}" is not ${hint}` });
    return result ?? z.NEVER;
  });
}

function size(least: number, most: number): Parsed {
  return parsed(parseSize, 'a size such as "256KiB" or "2.5TB"').refine(
    (bytes) => bytes >= least && bytes <= most,
    `must be from ${formatSize(least)} to ${formatSize(most)}`,
  );
}

const duration = parsed(parseDuration, 'a duration such as "30d", "6 months", "90 min" or "forever"');
const text = z.string().min(1);
const name = z.string().regex(NAME_PATTERN, `a name has ${NAME_RULE}`);

const drive = z.strictObject({
  device: text,
  block_size: size(512, 8 * 2 ** 20)
    .refine((bytes) => bytes % 512 === 0, 'must be a multiple of 512 bytes, such as "256KiB"')
    .default('256KiB'),
  buffer: size(64 * 1024, 4 * 2 ** 30).default('256MiB'),
  changer: text.optional(),
  changer_drive: z.number().int().min(0).default(0),
  info_script: text.optional(),
  compression: z.boolean().optional(),
  capacity: size(16 * 1024, 2 ** 50).optional(),
  slots: z.number().int().min(1).max(9999).optional(),
  rmt_command: text.optional(),
  rsh_command: text.optional(),
  ssh: z
    .strictObject({
      port: z.number().int().min(1).max(65535).optional(),
      identity: text.optional(),
      known_hosts: text.optional(),
    })
    .optional(),
});

const pool = z.strictObject({
  retention: duration.default('forever'),
  auto_label: z.boolean().default(false),
});

const job = z.strictObject({
  sources: z.array(text).min(1),
  drive: text,
  pool: text,
  exclude: z.array(text).default([]),
  exclude_caches: z.boolean().default(false),
  one_file_system: z.boolean().default(false),
  before: text.optional(),
  after: text.optional(),
  verify: z.boolean().default(false),
});

export const configSchema = z.strictObject({
  state_dir: text.optional(),
  drives: z.record(name, drive).default({}),
  pools: z.record(name, pool).default({}),
  jobs: z.record(name, job).default({}),
  operator: z.strictObject({ remind: duration.default('15 min'), timeout: duration.default('forever') }).default({}),
});

export type ConfigFile = z.output<typeof configSchema>;
