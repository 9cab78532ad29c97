import type { Engine } from './types.js';

/** The name of a table, column or trigger, as SQL. */
export function quoteName(engine: Engine, name: string): string {
  const quote = engine === 'mysql' ? '`' : '"';
  return quote + (name.includes(quote) ? name.replaceAll(quote, quote + quote) : name) + quote;
}

/** A value from the configuration as SQL, for where no parameter can stand, as in a trigger. */
export function quoteValue(engine: Engine, value: string | number | boolean | null): string {
  if (value === null) return 'NULL';
  if (typeof value !== 'string' && engine === 'sqlite') return String(Number(value));
  if (typeof value === 'boolean' && engine !== 'postgres') return value ? "'1'" : "'0'";
  const text = String(value).replaceAll("'", "''");
  if (engine === 'sqlite' || !text.includes('\\')) return `'${text}'`;
  // What a backslash means in plain quotes depends on the session's settings.
  if (engine === 'postgres') return `E'${text.replaceAll('\\', '\\\\')}'`;
  return `_utf8mb4 X'${Buffer.from(String(value)).toString('hex')}'`;
}
