import { z } from 'zod';

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const BYTES: Record<string, number> = { b: 1, kb: 1024, mb: 1024 ** 2, gb: 1024 ** 3 };

function quantity(units: Record<string, number>, example: string): z.ZodType<number, string | number> {
  return z.union([z.string(), z.number()]).transform((given, context) => {
    const [, amount, unit] = /^\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*$/i.exec(String(given)) ?? [];
    const scale = units[unit?.toLowerCase() ?? ''];
    if (scale) return Math.round(Number(amount) * scale);
    if (Number(given) === 0) return 0;
    context.addIssue({ code: 'custom', message: `"${given}" needs a unit, such as ${example}` });
    return z.NEVER;
  });
}

/** `250ms`, `5s`, `10m`, `1h`, `7d`, parsed to milliseconds. */
export const duration = quantity(MILLISECONDS, '500ms, 5s or 10m');

/** `64kB`, `10MB`, parsed to bytes. */
export const size = quantity(BYTES, '64kB or 10MB');

/** `25` or `25%`, a whole number from 0 to 100. */
export const percent = z.preprocess(
  (given) => (typeof given === 'string' && /\d/.test(given) ? Number(given.replace(/%\s*$/, '')) : given),
  z.int().min(0).max(100),
);

/** A whole number, also as the text that `${VAR}` leaves. */
export const count = z.coerce.number().int().min(0);

export const flag = z.union([z.boolean(), z.stringbool()]);

/** An HTTP or HTTPS URL, parsed to its origin and base path with no trailing slash. */
export const httpUrl = z.url({ protocol: /^https?$/ }).transform((url) => url.replace(/\/+$/, ''));

export interface Address {
  host: string;
  port: number;
}

/** `HOST:PORT`, or a port alone for loopback. Port 0 takes any free port. */
export const address = z.union([z.string(), z.number()]).transform((given): Address => {
  const text = String(given);
  const colon = text.lastIndexOf(':');
  return {
    host: text.slice(0, Math.max(colon, 0)).replace(/^\[|\]$/g, '') || '127.0.0.1',
    port: Number(text.slice(colon + 1)),
  };
});

/** The path of a file. The loader makes it absolute, against the folder of the configuration file. */
export const filePath = z.string().min(1);

export const headerValues = z.record(z.string(), z.string());

export type Side = 'legacy' | 'modern';
export const side = z.enum(['legacy', 'modern']);
