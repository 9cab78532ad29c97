import { z } from 'zod';
import { splitDatabaseUrl } from '../database-url.js';
import { duration, oneOrMore } from '../values.js';

export type Engine = 'postgres' | 'mysql' | 'sqlite';

const FORMS = 'write postgres://USER:PASSWORD@HOST/DATABASE, the same with mysql://, or the path of a SQLite file';

/** The engine of a location that `databaseLocation` has parsed. */
export function engineOf(location: string): Engine {
  if (location.startsWith('postgres://')) return 'postgres';
  return location.startsWith('mysql://') ? 'mysql' : 'sqlite';
}

function decodes(text: string): boolean {
  return URL.canParse(text) && !/%(?![0-9a-f]{2})/i.test(text);
}

/** Never quotes the location, which may hold a password. */
function faultOfLocation(location: string): string | undefined {
  if (engineOf(location) === 'sqlite') {
    if (/^jdbc:/i.test(location)) return `a JDBC URL cannot be used; ${FORMS}`;
    if (location === ':memory:') return "name the application's own SQLite file";
    const isNoPath = /[a-z\d]{2}:\/|\b(password|pwd|host|server)\s*=|:[^/\\]*@/i;
    return location === '' || isNoPath.test(location) ? FORMS : undefined;
  }
  const { server, rest, isCut } = splitDatabaseUrl(location);
  if (isCut || rest.includes('#') || !decodes(`db://${server || 'socket'}${rest}`)) {
    return 'the URL cannot be read; percent-escape any / ? # @ or % in the password, as in %2F for /';
  }
  if (engineOf(location) === 'mysql' && !/^\/[^/?]/.test(rest))
    return 'name the database, as in mysql://USER@HOST/shop';
  return undefined;
}

/** A database's URL or a SQLite file's path, also as frameworks spell them in DATABASE_URL. */
export const databaseLocation = z.string().transform((given, context) => {
  const location = given
    .trim()
    .replace(/^postgres(ql)?(\+\w+)?:\/\//i, 'postgres://')
    .replace(/^(mysql2?|mariadb)(\+\w+)?:\/\//i, 'mysql://')
    .replace(/^(sqlite3?|file):(\/\/)?/i, '');
  const message = faultOfLocation(location);
  if (!message) return location;
  context.addIssue({ code: 'custom', message });
  return z.NEVER;
});

const name = z.string().trim().min(1);

const where = z.record(
  z.string(),
  z.union([z.string(), z.number(), z.boolean(), z.null()], { error: 'write the one value that the column must have' }),
);

const columns = z.union([name, z.record(z.string(), name)], {
  error: "write a column's name, or one for each part of the key, as in { tenant: account_id, id: id }",
});

const json = oneOrMore(name).default([]).describe('Text columns that hold JSON, to be read as objects and lists');

const child = z.strictObject({
  table: name.describe('The child table; SCHEMA.TABLE for one in another schema'),
  on: columns.describe("The column that holds the entity's key"),
  references: columns
    .optional()
    .describe("The parent's column that `on` holds; by default what its foreign key names, or else the key"),
  where: where.optional().describe('Only rows with these values'),
  position: name.optional().describe('A column that numbers the rows in order; a copy fills it'),
  orderBy: oneOrMore(name)
    .optional()
    .describe('Columns, each with an optional desc; by default position or the primary key'),
  json,
});

export const databaseSide = z.strictObject({
  database: databaseLocation.describe('postgres://…, mysql://… (MySQL and MariaDB), or a SQLite file'),
  table: name.describe('The table with one row for each entity; SCHEMA.TABLE for one in another schema'),
  key: columns.optional().describe('The column that holds the key; by default the primary key'),
  where: where.optional().describe('Only rows with these values, as for several classes in one table'),
  version: name.optional().describe('A column that every copy raises, so that stale forms are refused'),
  children: z.record(z.string(), child).default({}).describe('A list in the entity for each child table'),
  json,
  timeout: duration
    .refine((milliseconds) => milliseconds > 0, 'must be more than 0')
    .prefault('5s')
    .describe('How long one read or one copy may take'),
});

export type DatabaseSide = z.output<typeof databaseSide>;
export type ChildTable = z.output<typeof child>;

export function isDatabase(side: object): side is DatabaseSide {
  return 'database' in side;
}
