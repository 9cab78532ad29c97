import { parseArgs } from 'node:util';
import Sqlite from '#sqlite';
import { localStamp } from './clock.js';

const USAGE = `The monolith's nightly job. It ships the ten oldest paid orders by direct SQL, and tells nobody.

  --db FILE    the monolith's SQLite file (DB; default legacy.db)`;

const SHIP = `
  UPDATE orders SET STAT = 'S', UPD_DT = ?
  WHERE ORD_NO IN (SELECT ORD_NO FROM orders WHERE STAT = 'D' ORDER BY ORD_NO LIMIT 10)
  RETURNING ORD_NO`;

function main(env: NodeJS.ProcessEnv): string {
  const { values } = parseArgs({
    options: { db: { type: 'string', default: env.DB ?? 'legacy.db' }, help: { type: 'boolean', short: 'h' } },
  });
  if (values.help) return USAGE;
  const db = new Sqlite(values.db, { fileMustExist: true });
  const shipped = db.prepare<[string], number>(SHIP).pluck().all(localStamp());
  db.close();
  if (shipped.length === 0) return 'The nightly job found no paid order to ship.';
  return `The nightly job shipped orders ${shipped.sort((a, b) => a - b).join(', ')}.`;
}

try {
  console.log(main(process.env));
} catch (error) {
  console.error(`nightly job: ${(error as Error).message}`);
  process.exit(2);
}
