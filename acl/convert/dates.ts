import { quoted, refuse } from '../errors.js';
import type { ConversionOptions } from '../spec/field.js';
import type { Value } from '../types.js';
import type { Conversion } from './conversion.js';
import { dateFormat, EPOCH_FORMATS, SQL_FORMATS } from './date-formats.js';
import { textOf } from './scalars.js';
import { DAY, Zone } from './zones.js';

/** One side's way to write an instant. */
interface Clock {
  read(value: Value): number;
  /** The digits after the seconds, where the format has any number of them. */
  fractionOf(value: Value): string | undefined;
  write(instant: number, original: Value, fraction?: string): Value;
}

function clock(pattern: string, zone: Zone, repeatedHour: ConversionOptions['repeatedHour']): Clock {
  const format = dateFormat(pattern);
  const expected = pattern === 'iso' ? 'ISO 8601 with an offset' : SQL_FORMATS.has(pattern) ? "SQL's form" : pattern;
  const counts = EPOCH_FORMATS.has(pattern);
  return {
    read(value: Value): number {
      const text = textOf(value);
      const { wall, offset } = format.read(text) ?? refuse(`is ${quoted(text)}, which is not a date in ${expected}`);
      if (offset !== undefined) return wall - offset;
      const [earlier, later] = zone.instantsAt(wall);
      if (earlier === undefined) {
        // Where clocks jump at midnight the day still has a first instant.
        const jump = wall - zone.offsetAt(wall - DAY);
        if (!format.timed && jump + zone.offsetAt(jump) < wall + DAY) return jump;
        refuse(`is ${quoted(text)}, a time that clocks skipped in ${zone.name}`);
      }
      if (later === undefined || !format.timed) return earlier;
      if (repeatedHour === 'error') refuse(`is ${quoted(text)}, a time that happened twice in ${zone.name}`);
      return repeatedHour === 'later' ? later : earlier;
    },
    fractionOf: (value: Value): string | undefined => format.read(textOf(value))?.fraction,
    write(instant: number, original: Value, fraction?: string): Value {
      const offset = zone.offsetAt(instant);
      const text = format.write(instant + offset, offset, fraction);
      if (text === undefined) refuse(`is ${quoted(textOf(original))}, which ${expected} cannot hold`);
      return counts ? Number(text) : text;
    },
  };
}

export function dates(pattern: string, { zone, modernDate, repeatedHour }: ConversionOptions): Conversion {
  const modernPattern = modernDate ?? (zone || dateFormat(pattern).timed ? 'iso' : 'yyyy-MM-dd');
  // A calendar date is the same date everywhere.
  const modernZone = dateFormat(modernPattern).timed ? 'UTC' : (zone ?? 'UTC');
  const legacy = clock(pattern, Zone.named(zone ?? 'UTC'), repeatedHour);
  const modern = clock(modernPattern, Zone.named(modernZone), undefined);
  const exact = SQL_FORMATS.has(pattern) || SQL_FORMATS.has(modernPattern);
  const convert =
    (from: Clock, to: Clock) =>
    (value: Value): Value => {
      const fraction = exact ? from.fractionOf(value) : undefined;
      // JavaScript writes a whole second as .000, which no database gives back.
      return to.write(from.read(value), value, fraction === '000' && from === modern ? '' : fraction);
    };
  return { toModern: convert(legacy, modern), toLegacy: convert(modern, legacy) };
}

/** One spelling of an SQL time: with microseconds, or no fraction if that is 0. Databases differ in the zeros they show. */
export function sqlSpelling(pattern: string, { zone, repeatedHour }: ConversionOptions): (value: Value) => Value {
  const own = clock(pattern, Zone.named(zone ?? 'UTC'), repeatedHour);
  return (value: Value): Value => {
    const digits = own.fractionOf(value)?.replace(/0+$/, '');
    return own.write(own.read(value), value, digits ? digits.padEnd(6, '0') : '');
  };
}
