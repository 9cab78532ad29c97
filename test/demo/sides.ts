import { call } from '../support/apps.js';

const STAT = { pending: 'P', paid: 'D', shipped: 'S', cancelled: 'X' };
const cents = (amount) => Number(amount.replace('.', ''));
const chicago = (time) => new Date(time).toLocaleString('sv-SE', { timeZone: 'America/Chicago' }).replace(/\D/g, '');

/** Written apart from the demo's mapping, so that a fault in the mapping cannot hide itself. */
const inLegacyShape = (order) => ({
  ORD_NO: order.id,
  CUST_NO: order.customerId,
  STAT: STAT[order.status],
  TOT_AMT: cents(order.total.amount),
  GIFT_FLG: order.gift ? 'Y' : 'N',
  NOTE: order.note,
  CRT_DT: chicago(order.createdAt),
  LINES: order.items.map((item) => ({ SKU: item.sku, QTY: item.quantity, PRC_AMT: cents(item.unitPrice) })),
});

/** The demo ignores UPD_DT. */
export const withoutUpdateTime = ({ UPD_DT: _, ...order }) => order;

/** Every order on each side, asked for past the proxy. */
export async function ordersOnBothSides(demo) {
  const sides = { legacy: [], modern: [] };
  for (let page = 1; ; page++) {
    const legacy = (await call(demo.legacy.url, `GET /orders?ROWS=500&page=${page}`)).body;
    const modern = (await call(demo.modern.url, `GET /v1/orders?limit=500&page=${page}`)).body.data;
    if (legacy.length + modern.length === 0) return sides;
    sides.legacy.push(...legacy.map(withoutUpdateTime));
    sides.modern.push(...modern.map(inLegacyShape));
  }
}
