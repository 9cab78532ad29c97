import { isIPv6 } from 'node:net';
import { z } from 'zod';

const SECOND = 1000;
const DAY = 86_400 * SECOND;

type Units = [spelling: RegExp, scale: number][];

const MILLISECONDS: Units = [
  [/^(ms|msecs?|millis|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, SECOND],
  [/^(m|mins?|minutes?)$/i, 60 * SECOND],
  [/^(h|hrs?|hours?)$/i, 3600 * SECOND],
  [/^(d|days?)$/i, DAY],
];
const BYTES: Units = [
  [/^(b|bytes?)$/i, 1],
  [/^k(i?b)?$/i, 1024],
  [/^m(i?b)?$/i, 1024 ** 2],
  [/^g(i?b)?$/i, 1024 ** 3],
];

/** Text or a number, parsed by `read`, which gives the complaint as a string. */
function scalar<Value extends object | number>(
  advice: string,
  read: (text: string) => Value | string | undefined,
): z.ZodType<Value, string | number> {
  return z.union([z.string(), z.number()], { error: advice }).transform((given, context) => {
    const value = read(String(given).trim()) ?? advice;
    if (typeof value !== 'string') return value;
    context.addIssue({ code: 'custom', message: value });
    return z.NEVER;
  });
}

function quantity(units: Units, example: string, most: number, mostText: string): z.ZodType<number, string | number> {
  return scalar<number>(`write an amount with its unit, such as ${example}`, (text) => {
    if (text === '0') return 0;
    if (/^[\d.]+$/.test(text)) return `${text} needs a unit, such as ${example}`;
    if (!/^(\d+(\.\d+)?\s*[a-z]+\s*)+$/i.test(text)) return undefined;
    let total = 0;
    for (const [, amount, unit = ''] of text.matchAll(/([\d.]+)\s*([a-z]+)/gi)) {
      const scale = units.find(([spelling]) => spelling.test(unit))?.[1];
      if (!scale) return undefined;
      total += Number(amount) * scale;
    }
    return total > most ? `must be at most ${mostText}` : Math.max(Math.round(total), Math.sign(total));
  });
}

/** `250ms`, `5s`, `1m30s`, `1h`, `7d`, parsed to milliseconds. A timer set beyond 24 days would fire at once. */
export const duration = quantity(MILLISECONDS, '500ms, 5s or 10m', 24 * DAY, '24d');

/** A duration that no timer waits for, such as the time for which something is kept. */
export const longDuration = quantity(MILLISECONDS, '12h, 7d or 90d', 3650 * DAY, '3650d');

/** `64kB`, `10MB`, parsed to bytes. */
export const size = quantity(BYTES, '64kB or 10MB', 1024 ** 4, '1024GB');

const PERCENT = 'write a whole number from 0 to 100, such as 25 or 25%';

/** `25` or `25%`, a whole number from 0 to 100. */
export const percent = z.preprocess(
  (given) => (typeof given === 'string' && /^\s*\d+(\.0+)?\s*%?\s*$/.test(given) ? Number.parseInt(given, 10) : given),
  z.int(PERCENT).min(0, PERCENT).max(100, PERCENT),
);

/** A whole number, also as the text that `${VAR}` leaves. */
export const count = z.coerce.number().int().min(0);

export const flag = z.union([z.boolean(), z.stringbool()], { error: 'write true or false' });

/** One value or a list of them, parsed to a list. */
export function oneOrMore<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> {
  return z.preprocess((given) => (Array.isArray(given) || given === undefined ? given : [given]), z.array(item).min(1));
}

/** Never quotes the URL, which may hold a password. */
function faultOfUrl(text: string): string | undefined {
  if (/^[\w.-]+(:\d+)?(\/\S*)?$/.test(text))
    return 'a URL starts with http:// or https://, as in http://127.0.0.1:3001';
  if (!/^https?:\/\/[^\s/]\S*$/i.test(text) || !URL.canParse(text)) return 'write a URL such as http://127.0.0.1:3001';
  const { username, password, search, hash } = new URL(text);
  if (username || password) return 'leave the user and password out of the URL, and send them in a header';
  return search || hash ? 'leave out the part from ? or # on: the URL may have only a base path' : undefined;
}

/** An HTTP or HTTPS URL, parsed to its origin and base path with no trailing slash. */
export const httpUrl = z.string().transform((given, context) => {
  const message = faultOfUrl(given.trim());
  if (message) {
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  }
  const { origin, pathname } = new URL(given.trim());
  return origin + pathname.replace(/\/+$/, '');
});

export interface Address {
  host: string;
  port: number;
}

/** `HOST:PORT`, or a port alone for loopback. Port 0 takes any free port. */
export const address = scalar<Address>('write HOST:PORT, such as 127.0.0.1:8080, [::1]:8080 or 0.0.0.0:80', (text) => {
  const [, inBrackets, name, port] = /^(?:http:\/\/)?(?:(?:\[(.+)\]|([\w.-]*)):)?(\d+)\/?$/i.exec(text) ?? [];
  if (port === undefined || (inBrackets !== undefined && !isIPv6(inBrackets))) return undefined;
  if (Number(port) > 65_535) return `${port} is not a port: write one from 0 to 65535`;
  return { host: inBrackets || name || '127.0.0.1', port: Number(port) };
});

/** The path of a file. The loader makes it absolute, against the folder of the configuration file. */
export const filePath = z.string().min(1);

export const headerName = z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not the name of a header');

export const headerValues = z.record(
  headerName,
  z
    .string()
    .trim()
    .regex(/^[\t -~\u00a1-\u00ff]*$/, 'a header holds one line of Latin-1 text, with plain spaces'),
);

export type Side = 'legacy' | 'modern';
export const SIDES: Side[] = ['legacy', 'modern'];
export const side = z.enum(SIDES);
