// The part of the reference monolith that the clients call, on a database server that can be restarted under it.
import express from 'express';
import { localStamp } from '../../legacy-monolith/clock.js';
import { AppError, sendError } from '../../legacy-monolith/errors.js';
import { totalOf } from '../../legacy-monolith/order-table.js';
import { connect } from './monolith-tables.js';

const [engine, url] = process.argv.slice(2);
const idle = [];

/** One transaction for each request. `work` gives the status and the body. */
const handle = (work) => async (request, response) => {
  const connection = idle.pop() ?? (await connect({ engine, url }));
  try {
    const [status, body] = await connection.sql.atomically(() => work(connection.sql, request));
    idle.push(connection);
    response.status(status).json(body);
  } catch (error) {
    if (error instanceof AppError) idle.push(connection);
    else for (const broken of [connection, ...idle.splice(0)]) broken.end().catch(() => {});
    throw error;
  }
};

/** The lock also makes a read see the order and its lines at one moment. */
async function find(sql, number) {
  const [order] = await sql('SELECT * FROM orders WHERE ORD_NO = ? FOR UPDATE', [Number(number)]);
  const lines = 'SELECT SKU, QTY, PRC_AMT FROM order_lines WHERE ORD_NO = ? ORDER BY LINE_NO FOR UPDATE';
  return order && { ...order, LINES: await sql(lines, [order.ORD_NO]) };
}

async function get(sql, number, statuses = 'PDSX') {
  const order = await find(sql, number);
  if (!order) throw new AppError('NOTFND');
  if (!statuses.includes(order.STAT)) throw new AppError('BADSTAT');
  return order;
}

async function change(sql, order, changes) {
  const changed = { ...order, ...changes, UPD_DT: localStamp() };
  const values = [changed.STAT, changed.NOTE, changed.UPD_DT, order.ORD_NO];
  await sql('UPDATE orders SET STAT = ?, NOTE = ?, UPD_DT = ? WHERE ORD_NO = ?', values);
  return [200, changed];
}

const ROUTES = {
  async 'get /orders'(sql, { query }) {
    const next = 'SELECT ORD_NO FROM orders WHERE ORD_NO > ? ORDER BY ORD_NO LIMIT 1';
    const [row] = await sql(next, [Number(query.AFTER_NO ?? 0)]);
    return [200, [row && (await find(sql, row.ORD_NO))].filter(Boolean)];
  },
  'get /orders/:id': async (sql, { params }) => [200, await get(sql, params.id)],
  'patch /orders/:id': async (sql, { params, body }) => change(sql, await get(sql, params.id), { NOTE: body.NOTE }),
  'post /orders/:id/cancel': async (sql, { params }) => change(sql, await get(sql, params.id, 'PDX'), { STAT: 'X' }),
  async 'post /payments'(sql, { body }) {
    await change(sql, await get(sql, body.ORD_NO, 'P'), { STAT: 'D' });
    await sql.insert('payments', { ORD_NO: body.ORD_NO });
    return [201, {}];
  },
  async 'delete /orders/:id'(sql, { params }) {
    await sql('DELETE FROM orders WHERE ORD_NO = ?', [(await get(sql, params.id, 'PX')).ORD_NO]);
    return [204];
  },
  async 'post /orders'(sql, { body: { CUST_NO, NOTE, LINES } }) {
    await sql('UPDATE counters SET LAST_NO = LAST_NO + 1');
    const [{ LAST_NO: ORD_NO }] = await sql('SELECT LAST_NO FROM counters');
    const prices = new Map((await sql('SELECT * FROM products')).map(({ SKU, PRC_AMT }) => [SKU, PRC_AMT]));
    const lines = LINES.map((line) => ({ ...line, PRC_AMT: prices.get(line.SKU) }));
    const stamps = { CRT_DT: localStamp(), UPD_DT: localStamp() };
    await sql.insert('orders', { ORD_NO, CUST_NO, STAT: 'P', TOT_AMT: totalOf(lines), GIFT_FLG: 'N', NOTE, ...stamps });
    for (const [index, line] of lines.entries())
      await sql.insert('order_lines', { ORD_NO, LINE_NO: index + 1, ...line });
    return [201, await get(sql, ORD_NO)];
  },
};

const app = express().disable('etag').use(express.json());
for (const [route, work] of Object.entries(ROUTES)) {
  const [method, path] = route.split(' ');
  app[method](path, handle(work));
}
const server = app.use(sendError).listen(0, '127.0.0.1', () => console.log(`listening on ${server.address().port}`));
server.keepAliveTimeout = 65_000;
