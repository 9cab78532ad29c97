import { DateTime, FixedOffsetZone } from 'luxon';
import { DAY } from './zones.js';

/** What a clock showed, in milliseconds as if it were UTC, and its offset where the text gives one. */
export interface Reading {
  wall: number;
  offset: number | undefined;
  /** The digits after the seconds, which may say more than `wall`. */
  fraction?: string;
}

export interface DateFormat {
  /** Whether it has a time of day. */
  readonly timed: boolean;
  read(text: string): Reading | undefined;
  /** Undefined where the format cannot hold that date. */
  write(wall: number, offset: number, fraction?: string): string | undefined;
}

const FOUR_CENTURIES = 146_097 * DAY;
/** From the year 1 to a little past 9999, where "never" dates land once they are in UTC. */
const [FIRST, LAST] = [Date.UTC(401, 0, 1) - FOUR_CENTURIES - DAY, Date.UTC(10_000, 0, 3)];

/** Year, month, day, hour, minute, second and millisecond. */
type Parts = [number, number, number, number, number, number, number];

function wallOf([year, month, day, hour, minute, second, milli]: Parts): number | undefined {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 ? 28 + Number(leap) : 30 + ((month + (month >> 3)) & 1);
  if (month < 1 || month > 12 || day < 1 || day > days || hour > 23 || minute > 59 || second > 59) return undefined;
  // Date.UTC takes a year below 100 as 19xx.
  const wall = Date.UTC(year + 400, month - 1, day, hour, minute, second, milli) - FOUR_CENTURIES;
  return wall >= FIRST && wall <= LAST ? wall : undefined;
}

function partsOf(wall: number): Parts {
  const date = new Date(wall);
  return [
    date.getUTCFullYear(),
    date.getUTCMonth() + 1,
    date.getUTCDate(),
    date.getUTCHours(),
    date.getUTCMinutes(),
    date.getUTCSeconds(),
    date.getUTCMilliseconds(),
  ];
}

const ISO =
  /^(\d{4}|\+0\d{5})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?([Zz]|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?$/;

/** ISO 8601, or SQL's form of it, which needs no offset. */
function readIso(text: string): Reading | undefined {
  const found = ISO.exec(text);
  if (!found) return undefined;
  const at = (group: number): number => Number(found[group] ?? 0);
  const fraction = found[7] ?? '';
  const wall = wallOf([at(1), at(2), at(3), at(4), at(5), at(6), Number(fraction.slice(0, 3).padEnd(3, '0'))]);
  const offset = found[9] ? (found[9] === '-' ? -60_000 : 60_000) * (at(10) * 60 + at(11)) : 0;
  return wall === undefined ? undefined : { wall, offset: found[8] ? offset : undefined, fraction };
}

function clockText(wall: number, fraction: string | undefined): string {
  const text = new Date(wall).toISOString();
  const digits = fraction ?? (wall % 1000 === 0 ? '' : text.slice(-4, -1));
  return text.slice(0, -5) + (digits && `.${digits}`);
}

/** The clock's text, and the offset as `+01:00`. An offset has no place for seconds, which local mean time had. */
function withOffset(wall: number, offset: number, fraction: string | undefined): [string, string] {
  const shown = offset % 60_000 === 0 ? offset : 0;
  return [
    clockText(wall - offset + shown, fraction),
    FixedOffsetZone.instance(shown / 60_000).formatOffset(0, 'short'),
  ];
}

const iso: DateFormat = {
  timed: true,
  read(text: string): Reading | undefined {
    const reading = readIso(text);
    return reading?.offset === undefined ? undefined : reading;
  },
  write(wall: number, offset: number, fraction?: string): string {
    if (offset === 0) return `${clockText(wall, fraction)}Z`;
    return withOffset(wall, offset, fraction)
      .join('')
      .replace(/\+00:00$/, 'Z');
  },
};

const sql: DateFormat = {
  timed: true,
  read: readIso,
  write: (wall: number, _offset: number, fraction?: string): string => clockText(wall, fraction).replace('T', ' '),
};

/** As PostgreSQL writes a timestamptz. */
const sqlTz: DateFormat = {
  ...sql,
  write: (wall: number, offset: number, fraction?: string): string =>
    withOffset(wall, offset, fraction).join('').replace('T', ' ').replace(/:00$/, ''),
};

/** The formats that keep every digit of a fraction of a second. */
export const SQL_FORMATS = new Map([
  ['sql', sql],
  ['sqlTz', sqlTz],
]);

function sinceEpoch(unit: number): DateFormat {
  return {
    timed: true,
    read(text: string): Reading | undefined {
      const wall = Number(text) * unit;
      return /^-?\d+$/.test(text) && wall >= FIRST && wall <= LAST ? { wall, offset: 0 } : undefined;
    },
    write: (wall: number, offset: number): string => String(Math.floor((wall - offset) / unit)),
  };
}

const NUMERIC_TOKENS = ['yyyy', 'MM', 'dd', 'HH', 'mm', 'ss', 'SSS'];

/** A pattern of fixed-width numbers, which most are, needs no library. */
function fixedWidth(tokens: string[]): DateFormat {
  const pieces = tokens.map((token) => ({ part: NUMERIC_TOKENS.indexOf(token), text: token.replaceAll("'", '') }));
  const length = pieces.reduce((sum, { text }) => sum + text.length, 0);
  return {
    timed: tokens.includes('HH'),
    read(text: string): Reading | undefined {
      if (text.length !== length) return undefined;
      const parts: Parts = [0, 0, 0, 0, 0, 0, 0];
      let at = 0;
      for (const piece of pieces) {
        const end = at + piece.text.length;
        if (piece.part === -1) {
          if (!text.startsWith(piece.text, at)) return undefined;
          at = end;
          continue;
        }
        let number = 0;
        for (; at < end; at++) {
          const digit = text.charCodeAt(at) - 48;
          if (digit < 0 || digit > 9) return undefined;
          number = number * 10 + digit;
        }
        parts[piece.part] = number;
      }
      const wall = wallOf(parts);
      return wall === undefined ? undefined : { wall, offset: undefined };
    },
    write(wall: number): string | undefined {
      const parts = partsOf(wall);
      let text = '';
      for (const piece of pieces) {
        text += piece.part === -1 ? piece.text : String(parts[piece.part]).padStart(piece.text.length, '0');
      }
      return text.length === length ? text : undefined;
    },
  };
}

function throughLuxon(pattern: string, tokens: string[]): DateFormat {
  const locale = 'en-US';
  const parser = DateTime.buildFormatParser(pattern, { locale });
  const hasOffset = tokens.some((token) => token.startsWith('Z'));
  const read = (text: string): Reading | undefined => {
    const date = DateTime.fromFormatParser(text, parser, { locale, zone: 'utc', setZone: true });
    const offset = date.offset * 60_000;
    const wall = date.toMillis() + offset;
    return wall >= FIRST && wall <= LAST ? { wall, offset: hasOffset ? offset : undefined } : undefined;
  };
  return {
    timed: tokens.some((token) => /^[HhTt]/.test(token)),
    read,
    write(wall: number, offset: number): string | undefined {
      const shown = hasOffset ? Math.trunc(offset / 60_000) : 0;
      const instant = hasOffset ? wall - offset : wall;
      const text = DateTime.fromMillis(instant, { locale, zone: FixedOffsetZone.instance(shown) }).toFormat(pattern);
      // A two-digit year may read back in another century.
      return Math.abs((read(text)?.wall ?? Number.NaN) - wall) < DAY ? text : undefined;
    },
  };
}

export const EPOCH_FORMATS = new Map([
  ['unix', sinceEpoch(1000)],
  ['unixMs', sinceEpoch(1)],
]);

const tokensOf = (pattern: string): string[] => pattern.match(/'[^']*'|([A-Za-z])\1*|[^A-Za-z']+/g) ?? [];

/** `iso`, `sql`, `sqlTz`, `unix`, `unixMs`, or a pattern in Luxon's tokens. */
export function dateFormat(pattern: string): DateFormat {
  const named = pattern === 'iso' ? iso : (EPOCH_FORMATS.get(pattern) ?? SQL_FORMATS.get(pattern));
  if (named) return named;
  const tokens = tokensOf(pattern);
  const simple = tokens.every((token) => NUMERIC_TOKENS.includes(token) || !/^[A-Za-z]|^''$/.test(token));
  return simple ? fixedWidth(tokens) : throughLuxon(pattern, tokens);
}

/** Whether a pattern reads back what it writes, which `YYYY-MM-DD` or `hh` with no `a` does not. */
export function isDatePattern(pattern: string): boolean {
  if (SQL_FORMATS.has(pattern)) return true;
  if (tokensOf(pattern).some((token) => /^[YDz]/.test(token))) return false;
  const sample = Date.UTC(2021, 10, 23, 15, 47, 38, 123);
  try {
    const format = dateFormat(pattern);
    const wall = format.read(format.write(sample, 0) ?? '')?.wall;
    const units = format.timed ? [1, 10, 100, 1000, 60_000, 3_600_000] : [DAY];
    return units.some((unit) => wall === sample - (sample % unit));
  } catch {
    return false;
  }
}
