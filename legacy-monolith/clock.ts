import { DateTime } from 'luxon';

const zone = 'America/Chicago';
const FORMAT = 'yyyyMMddHHmmss';

/** Head office's wall clock, with no offset: the only kind of time that the monolith knows. */
export function localStamp(milliseconds: number = Date.now()): string {
  return DateTime.fromMillis(milliseconds, { zone, locale: 'en-US' }).toFormat(FORMAT);
}

export function isStamp(value: unknown): value is string {
  return typeof value === 'string' && DateTime.fromFormat(value, FORMAT, { zone: 'utc', locale: 'en-US' }).isValid;
}
