import { until } from '../support/process.js';
import type { Violation } from './history.js';
import { withDatabase } from './monolith-tables.js';

/** The job numbers its own orders downwards, since the monolith may count on from the highest. */
const FIRST_OWN = 900_000;
const STAMP = '20240102030405';

/**
 * A job that writes to the monolith's tables behind the proxy's back. It sets the customers of orders that clients use,
 * and under capture it also inserts and deletes orders of its own.
 */
export function createJob(cluster, pickKey, violations: Violation[]) {
  const customers = new Map();
  const changes = [];
  const inserted = [];
  const removable = [];
  let reserved = 0;
  let line = Promise.resolve();

  /** The database may be down, or go down before it answers, so each change can be made twice. */
  async function change(key, what, work) {
    const attempt = () => withDatabase(cluster.database, (sql) => sql.atomically(() => work(sql))).then(() => true);
    await until(attempt, `SQL that ${what}`, 90_000);
    changes.push({ key, what, start: performance.now() });
  }

  async function setCustomer(key) {
    const customer = 1000 + changes.length;
    await change(key, `sets customer ${customer}`, async (sql) => {
      const [{ CUST_NO: found }] = await sql('SELECT CUST_NO FROM orders WHERE ORD_NO = ? FOR UPDATE', [Number(key)]);
      if (customers.has(key) && found !== customers.get(key) && found !== customer) {
        violations.push({ kind: 'lost direct change', key, why: `customer ${customers.get(key)} became ${found}` });
      }
      await sql('UPDATE orders SET CUST_NO = ? WHERE ORD_NO = ?', [customer, Number(key)]);
    });
    customers.set(key, customer);
  }

  const reserveKey = () => String(FIRST_OWN - reserved++);

  async function insert(key) {
    const ORD_NO = Number(key);
    inserted.push(key);
    await change(key, 'inserts it', async (sql) => {
      if ((await sql('SELECT 1 FROM orders WHERE ORD_NO = ?', [ORD_NO])).length > 0) return;
      await sql.insert('orders', {
        ORD_NO,
        CUST_NO: 1,
        STAT: 'P',
        TOT_AMT: 435,
        GIFT_FLG: 'N',
        CRT_DT: STAMP,
        UPD_DT: STAMP,
      });
      await sql.insert('order_lines', { ORD_NO, LINE_NO: 1, SKU: 'GLUE', QTY: 1, PRC_AMT: 435 });
    });
    customers.set(key, 1);
  }

  async function remove(key) {
    await change(key, 'deletes it', (sql) => sql('DELETE FROM orders WHERE ORD_NO = ?', [Number(key)]));
    customers.set(key, undefined);
  }

  function inTurn(work) {
    line = line.then(work);
    return line;
  }

  return {
    /** The customer that each order must end with. */
    customers,
    changes,
    inserted,
    reserveKey,
    insert: (key) => inTurn(() => insert(key)),
    act: (turn) =>
      inTurn(() => {
        if (cluster.captures && turn % 8 === 3) {
          removable.push(reserveKey());
          return insert(removable.at(-1));
        }
        return cluster.captures && turn % 16 === 15 ? remove(removable.at(-2)) : setCustomer(pickKey());
      }),
  };
}
