import { quoted, refuse } from '../errors.js';
import type { ConversionOptions } from '../spec/field.js';
import type { Value } from '../types.js';
import type { Conversion } from './conversion.js';
import { dateFormat, EPOCH_FORMATS } from './date-formats.js';
import { textOf } from './scalars.js';
import { DAY, Zone } from './zones.js';

/** One side's way to write an instant. */
interface Clock {
  read(value: Value): number;
  write(instant: number, original: Value): Value;
}

function clock(pattern: string, zone: Zone, repeatedHour: ConversionOptions['repeatedHour']): Clock {
  const format = dateFormat(pattern);
  const expected = pattern === 'iso' ? 'ISO 8601 with an offset' : pattern;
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
    write(instant: number, original: Value): Value {
      const offset = zone.offsetAt(instant);
      const text = format.write(instant + offset, offset);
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
  return {
    toModern: (value: Value): Value => modern.write(legacy.read(value), value),
    toLegacy: (value: Value): Value => legacy.write(modern.read(value), value),
  };
}
