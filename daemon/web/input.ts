// Checks what a request carries, in its query string or in a JSON body.
import type { FastifyRequest } from 'fastify';
import { z } from 'zod/v3';
import { fromPrintable } from '../../base/bytes';
import { ReelError, required } from '../../base/errors';

export type Named<Key extends string> = { Params: Record<Key, string>; Querystring: Record<string, unknown> };

// Each of the 4,096 bytes of a long path may be escaped as four characters.
const LONGEST_PATH = 16_384;

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number, z.ZodTypeDef, unknown> {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  const message = `takes a whole number ${range}`;
  const fromDigits = (value: unknown): unknown =>
    typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return z.preprocess(fromDigits, z.number({ message }).int(message).min(least, message).max(most, message));
}

export const text = (): z.ZodString => z.string({ message: 'takes text' }).max(1024, 'takes up to 1024 characters');

/** As `printable` writes it, which is how the API gives it out. */
export const storedPath = z
  .string({ message: 'takes a path' })
  .max(LONGEST_PATH, `takes up to ${LONGEST_PATH} characters`)
  .transform(fromPrintable);

function describeIssue(issue: z.ZodIssue, fields: string[]): string {
  if (issue.code !== 'unrecognized_keys') return `"${issue.path.join('.')}" ${issue.message}.`;
  const known = issue.path.length === 0 ? ` It takes ${fields.map((name) => `"${name}"`).join(', ') || 'none'}.` : '';
  return `this request has no field ${JSON.stringify(issue.keys[0])}.${known}`;
}

/** An unknown field is refused, so that nobody believes it had an effect. */
export function inputOf<Shape extends z.ZodRawShape>(
  { query, body = {} }: FastifyRequest,
  shape: Shape,
): z.output<z.ZodObject<Shape, 'strict'>> {
  if (typeof body !== 'object' || body === null || Array.isArray(body)) {
    throw new ReelError('usage', 'the body must be a JSON object, sent as application/json.');
  }
  const result = z.strictObject(shape).safeParse({ ...(query as object), ...body });
  if (result.success) return result.data;
  const issue = required(result.error.issues[0], 'the reason for a refusal');
  throw new ReelError('usage', describeIssue(issue, Object.keys(shape)));
}
