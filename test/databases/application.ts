import pg from 'pg';
import Sqlite from '#sqlite';
import { connectMariadb } from '../support/mariadb.js';

const numbered = (text) => {
  let count = 0;
  return text.replaceAll('?', () => `$${++count}`);
};

/** Each gives the application's own connection: `sql(text, values)` gives rows as objects, and `end()` closes. */
export const CONNECT = {
  async postgres(url) {
    const client = new pg.Client({ connectionString: url });
    await client.on('error', () => {}).connect();
    const sql = async (text, values = undefined) => (await client.query(values ? numbered(text) : text, values)).rows;
    return { sql, end: () => client.end() };
  },
  async mysql(url) {
    const connection = await connectMariadb(url);
    const sql = async (text, values = undefined) => (await connection.query(text, values))[0];
    return { sql, end: async () => connection.destroy() };
  },
  async sqlite(path) {
    const db = new Sqlite(path, { fileMustExist: true });
    async function sql(text, values = undefined) {
      if (!values && !/^\s*(SELECT|PRAGMA)/i.test(text)) return void db.exec(text);
      const statement = db.prepare(text);
      return statement.reader ? statement.all(values ?? []) : void statement.run(values);
    }
    return { sql, end: async () => db.close() };
  },
};
