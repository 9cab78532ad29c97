import type { Request } from 'express';
import { z } from 'zod';
import { decodeText, isFields, isNumber, parseJson, type Value } from '../../acl/index.js';
import { wording } from '../../config/index.js';
import { SIDES } from '../../config/values.js';
import { Refusal } from '../refusal.js';
import type { Cause } from '../toggles/types.js';

export function wholeNumber(min: number, max: number): z.ZodType<number> {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.int({ error }).min(min, { error }).max(max, { error });
}

/** A key as the caller spelt it. One of several parts may also come as an object. */
export const rawKey = z.custom<Value>(
  (given) => typeof given === 'string' || isNumber(given as Value) || isFields(given as Value),
  {
    error: 'must be a string or a number',
  },
);

export const truth = z.boolean({ error: 'must be true or false' });
export const sideName = z.enum(SIDES, { error: 'must be "legacy" or "modern"' });
export const reason = z.string({ error: 'must be text' }).max(500, 'must be at most 500 characters').optional();

/** A whole number in a query. */
export function queryNumber(max: number, byDefault: number): z.ZodType<number> {
  return z.preprocess((given) => Number(given ?? byDefault), wholeNumber(1, max));
}

function check<Shape extends z.ZodRawShape>(shape: Shape, given: unknown, part: string): z.output<z.ZodObject<Shape>> {
  const parsed = z.strictObject(shape, { error: 'must be a JSON object' }).safeParse(given, { error: wording });
  if (parsed.success) return parsed.data;
  const takes = Object.keys(shape).join(', ') || 'none';
  const reasons = parsed.error.issues.slice(0, 10).map((issue) => {
    if (issue.code === 'unrecognized_keys') return `"${issue.keys[0]}" is not a field of this call (it takes ${takes})`;
    return `${issue.path.join('.') || 'it'} ${issue.message}`;
  });
  throw new Refusal(`The ${part} is not valid: ${reasons.join('; ')}.`, 400);
}

/** Keys keep every digit. Elsewhere `25.0` is plain 25. */
function parseFields(text: string): Value {
  const exact = parseJson(text);
  if (!isFields(exact)) return exact;
  const keys = Object.entries(exact).filter(([name]) => name === 'key' || name === 'keys');
  return { ...JSON.parse(text), ...Object.fromEntries(keys) };
}

/** JSON whatever its Content-Type says, so that a plain `curl -d` works. No body stands for `{}`. */
export function readBody<Shape extends z.ZodRawShape>(request: Request, shape: Shape): z.output<z.ZodObject<Shape>> {
  let given: Value = {};
  try {
    if (request.body?.length) given = parseFields(decodeText(request.body, request.get('content-type')));
  } catch (error) {
    throw new Refusal(`The body is not valid JSON: ${(error as Error).message}`, 400);
  }
  return check(shape, given, 'body');
}

export function readQuery<Shape extends z.ZodRawShape>(request: Request, shape: Shape): z.output<z.ZodObject<Shape>> {
  return check(shape, { ...request.query }, 'query');
}

/** For the history. Callers cannot pose as the ramp or as Unleash. */
export function causeOf(request: Request, why: string | undefined): Cause {
  const source = request.get('x-strangler-source');
  return { source: source === 'command' || source === 'dashboard' ? source : 'api', reason: why || undefined };
}
