import { suggest } from '../../config/load/suggest.js';
import { sameTable } from '../../proxy/sync/sides/sql/catalog.js';
import { openDatabase } from '../../proxy/sync/sides/sql/database.js';
import { quoteName } from '../../proxy/sync/sides/sql/quoting.js';
import type { Column, Database, ForeignKey, Table } from '../../proxy/sync/sides/sql/types.js';

export interface FoundTable {
  /** As the configuration names it: with its schema only where that is needed. */
  name: string;
  table: Table;
  /** The codes for true and false, in columns that stand for a boolean without being one. */
  flags: Map<Column, string>;
}

export interface FoundTables extends FoundTable {
  children: (FoundTable & { link: ForeignKey })[];
}

/** Rails wrote t and f into SQLite until version 6, and 1 and 0 since. */
async function flagsOf(database: Database, table: Table): Promise<FoundTable['flags']> {
  const flags = new Map<Column, string>();
  for (const column of table.columns) {
    if (column.kind === 'boolean' || !/^(bool|tinyint\(1\)|bit\(1\))/.test(column.type) || column.kind === 'text')
      continue;
    const name = quoteName(database.engine, column.name);
    const sample = `SELECT ${name} FROM ${table.sql} WHERE ${name} IS NOT NULL LIMIT 1`;
    const [[held = column.default] = []] = database.engine === 'sqlite' ? await database.query(sample) : [];
    flags.set(column, /^'?[tf]'?$/.test(String(held)) ? '[t, f]' : '[1, 0]');
  }
  return flags;
}

/** A table, and those whose foreign keys refer to it. */
export async function findTables(location: string, name: string): Promise<FoundTables> {
  const database = openDatabase(location);
  try {
    const [table, near] = [await database.describe(name), await database.tables()];
    if (!table) {
      const names = near.filter((one) => !one.startsWith('strangler_'));
      const has = names.length > 0 ? `it has ${names.slice(0, 30).join(', ')}` : 'it has none that this user can see';
      throw new Error(`${database.name} has no table ${name}; ${suggest(name, names) ?? `${has}.`}`);
    }
    const children: FoundTables['children'] = [];
    for (const link of table.referencedBy) {
      if (sameTable(link.from, table) || link.from.name.startsWith('strangler_')) continue;
      const plain = await database.describe(link.from.name);
      const own = plain && sameTable(plain, link.from) ? link.from.name : `${link.from.schema}.${link.from.name}`;
      const child = own === link.from.name ? plain : await database.describe(own);
      if (child) children.push({ name: own, table: child, link, flags: await flagsOf(database, child) });
    }
    return { name, table, flags: await flagsOf(database, table), children };
  } finally {
    await database.close();
  }
}
