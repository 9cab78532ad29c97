import { suggest } from '../../../../config/load/suggest.js';
import type { MigrationConfig } from '../../../../config/schema.js';
import type { ChildTable, DatabaseSide } from '../../../../config/sections/database.js';
import type { Side } from '../../../../config/values.js';
import { type KeyRules, keyNamesOf } from '../../../routing/index.js';
import { sameTable } from './catalog.js';
import type { Dialect } from './dialect.js';
import { LayoutError } from './errors.js';
import { mysql } from './mysql/dialect.js';
import { postgres } from './postgres/dialect.js';
import { sqlite } from './sqlite/dialect.js';
import type { Column, Database, Engine, Table } from './types.js';

const DIALECTS: Record<Engine, Dialect> = { postgres, mysql, sqlite };

export type Condition = [column: Column, value: string | number | boolean | null];

/** The rows of one table that belong to entities. */
export interface Rows {
  table: Table;
  where: Condition[];
  /** What tells one row from all others: the primary key, or else a unique index. Empty where nothing does. */
  identity: Column[];
}

export interface Child extends Rows {
  name: string;
  on: Column[];
  /** The parent's columns that `on` holds, pairwise. Usually they are the key. */
  references: Column[];
  position: Column | undefined;
  order: { column: Column; descending: boolean }[];
}

/** A side's settings, with every name found in the database. */
export interface Layout extends Rows {
  engine: Engine;
  dialect: Dialect;
  key: Column[];
  /** The names of the key's parts, where it has several. */
  parts: string[] | undefined;
  rules: KeyRules;
  version: Column | undefined;
  children: Child[];
}

function refuse(setting: string, why: string): never {
  throw new LayoutError(`${setting}: ${why}`);
}

function columnIn(table: Table, name: string, setting: string): Column {
  const { columns } = table;
  const found =
    columns.find((column) => column.name === name) ??
    columns.find((column) => column.name.toLowerCase() === name.toLowerCase());
  if (found) return found;
  const names = columns.map((column) => column.name);
  return refuse(
    setting,
    `${table.name} has no column ${name}; ${suggest(name, names) ?? `it has ${names.join(', ')}`}`,
  );
}

async function rowsOf(database: Database, settings: DatabaseSide | ChildTable, at: string): Promise<Rows> {
  const table = await database.describe(settings.table);
  if (!table) {
    const near = suggest(settings.table, await database.tables());
    refuse(
      `${at}.table`,
      `${database.name} has no table ${settings.table} that this user can see${near ? `; ${near}` : ''}`,
    );
  }
  for (const name of settings.json) {
    const column = columnIn(table, name, `${at}.json`);
    if (!/^(text|any|json)$/.test(column.kind)) refuse(`${at}.json`, `${column.name} is ${column.type}, and not text`);
    column.kind = 'json';
  }
  const named = (names: string[]): Column[] => table.columns.filter((column) => names.includes(column.name));
  const unique = table.indexes.find(
    ({ unique, columns }) => unique && named(columns).filter((column) => !column.nullable).length === columns.length,
  );
  const identity = table.primaryKey.length > 0 ? table.primaryKey : (unique?.columns ?? []);
  return {
    table,
    where: Object.entries(settings.where ?? {}).map(([name, value]) => [columnIn(table, name, `${at}.where`), value]),
    identity: identity.map((name) => columnIn(table, name, at)),
  };
}

/** The column names in the order of the key's parts. */
function inKeyOrder(given: string | Record<string, string>, parts: string[] | undefined, setting: string): string[] {
  if (typeof given === 'string') return [given];
  const names = parts ?? Object.keys(given).slice(0, 1);
  if (Object.keys(given).length === names.length && names.every((part) => Object.hasOwn(given, part))) {
    return names.map((part) => given[part] as string);
  }
  return refuse(
    setting,
    parts ? `name a column for each of ${parts.join(', ')}` : 'the key has one part, so name one column',
  );
}

function keyOf(table: Table, given: DatabaseSide['key'], parts: string[] | undefined, at: string): Column[] {
  const setting = `${at}.key`;
  const { primaryKey } = table;
  const byName = parts?.length === primaryKey.length && parts.every((part) => primaryKey.includes(part));
  if (parts && typeof given !== 'object' && !(given === undefined && byName)) {
    refuse(
      setting,
      `name a column for each part of the key, as in { ${parts.map((part) => `${part}: COLUMN`).join(', ')} }`,
    );
  }
  if (!parts && given === undefined && primaryKey.length !== 1) {
    const has =
      primaryKey.length === 0 ? 'no primary key' : `a primary key of several columns (${primaryKey.join(', ')})`;
    refuse(setting, `${table.name} has ${has}, so name the column that holds the key`);
  }
  const names = given === undefined ? (parts ?? primaryKey) : inKeyOrder(given, parts, setting);
  return names.map((name) => {
    const column = columnIn(table, name, setting);
    const usable = /^(integer|decimal|text|any)$/.test(column.kind) && !column.array;
    return usable
      ? column
      : refuse(setting, `${column.name} is ${column.type}; a key's column holds text or whole numbers`);
  });
}

function integerIn(table: Table, name: string | undefined, setting: string): Column | undefined {
  if (name === undefined) return undefined;
  const column = columnIn(table, name, setting);
  const counts = /^(integer|decimal|any)$/.test(column.kind) && !column.generated && !column.array;
  return counts ? column : refuse(setting, `${column.name} must be a column of whole numbers that can be written`);
}

function linkOf(
  parent: Pick<Layout, 'table' | 'key' | 'parts'>,
  table: Table,
  settings: ChildTable,
  at: string,
): Pick<Child, 'on' | 'references'> {
  const columns = (of: Table, given: ChildTable['on'], setting: string): Column[] =>
    inKeyOrder(given, parent.parts, setting).map((name) => columnIn(of, name, setting));
  const on = columns(table, settings.on, `${at}.on`);
  const declared = table.foreignKeys.find(
    (key) =>
      sameTable(key.to, parent.table) &&
      key.columns.length === on.length &&
      on.every(({ name }) => key.columns.includes(name)),
  );
  const references = settings.references
    ? columns(parent.table, settings.references, `${at}.references`)
    : declared
      ? on.map(({ name }) => columnIn(parent.table, declared.references[declared.columns.indexOf(name)] ?? '', at))
      : parent.key;
  if (references.length !== on.length) {
    refuse(`${at}.on`, "name a column for each part of the key, or say with references which of the parent's it holds");
  }
  return { on, references };
}

function orderOf({ table, identity }: Rows, given: string[], setting: string): Child['order'] {
  const chosen = given
    .flatMap((terms) => terms.split(','))
    .map((term) => {
      const [, name = '', direction = ''] = /^\s*(.*?)(?:\s+(asc|desc))?\s*$/is.exec(term) ?? [];
      return { column: columnIn(table, name, setting), descending: direction.toLowerCase() === 'desc' };
    });
  // Ties are broken, so that the same rows always make the same list.
  const sortable = table.columns.filter(({ kind, type }) => kind !== 'json' && !/json|xml|point|polygon/.test(type));
  const rest = (identity.length > 0 ? identity : sortable).filter(
    (tie) => !chosen.some(({ column }) => column === tie),
  );
  return [...chosen, ...rest.map((column) => ({ column, descending: false }))];
}

/** The side's tables, without its views. */
export function tablesOf(layout: Layout): Table[] {
  return [layout, ...layout.children].map(({ table }) => table).filter(({ view }) => !view);
}

/** Why the side's tables cannot be written safely, if so. */
export function whyNotWritable(layout: Layout): string | undefined {
  const unsafe = tablesOf(layout).find(({ storage }) => storage?.transactional === false);
  if (!unsafe) return undefined;
  return (
    `${unsafe.name} is a ${unsafe.storage?.engine} table, which cannot roll back, so a failed copy would leave half ` +
    `an entity; convert it with ALTER TABLE ${unsafe.name} ENGINE=InnoDB`
  );
}

/** Asks the database about the side's tables. Rejects with LayoutError where the settings do not fit them. */
export async function loadLayout(
  database: Database,
  settings: DatabaseSide,
  side: Side,
  migration: MigrationConfig,
): Promise<Layout> {
  const at = `sync.${side}`;
  const names = keyNamesOf(migration);
  const parts = names.length > 1 ? names : undefined;
  const rows = await rowsOf(database, settings, at);
  const { table } = rows;
  const key = keyOf(table, settings.key, parts, at);
  const children: Child[] = [];
  for (const [name, child] of Object.entries(settings.children)) {
    const here = `${at}.children.${name}`;
    if (table.columns.some((column) => column.name === name)) {
      refuse(here, `${table.name} has a column of this name; give the list another`);
    }
    const own = await rowsOf(database, child, here);
    const position = integerIn(own.table, child.position, `${here}.position`);
    const order = orderOf(own, child.orderBy ?? (position ? [position.name] : []), `${here}.orderBy`);
    children.push({ ...own, name, position, order, ...linkOf({ table, key, parts }, own.table, child, here) });
  }
  const { engine } = database;
  const version = integerIn(table, settings.version, `${at}.version`);
  const layout = { ...rows, engine, dialect: DIALECTS[engine], key, parts, rules: migration.keys, version, children };
  // With no route, no client writes on modern, and legacy is only read.
  const unsafe = side === 'legacy' && migration.routes.length === 0 ? undefined : whyNotWritable(layout);
  return unsafe ? refuse(at, unsafe) : layout;
}
