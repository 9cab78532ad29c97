import { openDatabase } from '../../legacy-monolith/database.js';
import { seed } from '../../legacy-monolith/seed.js';
import { CONNECT } from '../databases/application.js';

const COLUMNS = /\b(ORD_NO|CUST_NO|STAT|TOT_AMT|GIFT_FLG|NOTE|CRT_DT|UPD_DT|LINE_NO|SKU|QTY|PRC_AMT|LAST_NO)\b/g;

/** The reference monolith's tables, as far as the clients need them, for a database server. */
const TABLES = {
  products: 'SKU varchar(20) PRIMARY KEY, PRC_AMT int NOT NULL',
  orders: `ORD_NO int PRIMARY KEY, CUST_NO int NOT NULL, STAT char(1) NOT NULL, TOT_AMT int NOT NULL,
    GIFT_FLG char(1) NOT NULL, NOTE text, CRT_DT char(14) NOT NULL, UPD_DT char(14) NOT NULL`,
  order_lines: `ORD_NO int NOT NULL, LINE_NO int NOT NULL, SKU varchar(20) NOT NULL, QTY int NOT NULL, PRC_AMT int NOT NULL,
    PRIMARY KEY (ORD_NO, LINE_NO), FOREIGN KEY (ORD_NO) REFERENCES orders (ORD_NO) ON DELETE CASCADE`,
  payments: 'ORD_NO int NOT NULL',
  counters: 'LAST_NO int NOT NULL',
};

/** A connection on which one text serves every engine. `atomically` takes the write lock first on SQLite. */
export async function connect({ engine, url }) {
  const { sql: run, end } = await CONNECT[engine](url);
  const spelt = (text) => (engine === 'postgres' ? text.replace(COLUMNS, '"$1"') : text);
  const sql = (text, values = undefined) =>
    run(spelt(engine === 'sqlite' ? text.replace(/ FOR UPDATE$/, '') : text), values);
  sql.insert = (table, row) =>
    sql(`INSERT INTO ${table} (${Object.keys(row)}) VALUES (${Object.keys(row).fill('?')})`, Object.values(row));
  sql.atomically = async (work) => {
    await sql(engine === 'sqlite' ? 'BEGIN IMMEDIATE' : 'BEGIN');
    const result = await work().catch((error) => sql('ROLLBACK').then(() => Promise.reject(error)));
    await sql('COMMIT');
    return result;
  };
  return { sql, end };
}

export async function withDatabase(database, work) {
  const { sql, end } = await connect(database);
  return work(sql).finally(end);
}

/** Makes the monolith's tables before it starts, with the same orders on every engine. */
export async function createTables(database, orders) {
  const source = openDatabase(database.server ? ':memory:' : database.url);
  seed(source, orders);
  if (database.server) {
    await withDatabase(database, async (sql) => {
      for (const [table, columns] of Object.entries(TABLES)) {
        await sql(`CREATE TABLE ${table} (${columns})`);
        const rows = source.prepare(`SELECT ${[...new Set(columns.match(COLUMNS))]} FROM ${table}`).all();
        for (const row of rows) await sql.insert(table, row);
      }
    });
  }
  source.close();
}
