import { Router } from 'express';
import { recordNumber } from './input.js';
import type { OrderTable } from './order-table.js';

type Cell = string | number | null;

const text = (cell: Cell): string => String(cell ?? '').replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
const dollars = (cents: number): string => `$${(cents / 100).toFixed(2)}`;
const row = (tag: string, cells: Cell[]): string =>
  `<tr>${cells.map((cell) => `<${tag}>${text(cell)}</${tag}>`).join('')}</tr>`;

function page(title: string, headings: string[], rows: Cell[][]): string {
  return `<!DOCTYPE html>
<html lang="en"><head><title>${text(title)}</title></head>
<body><h1>${text(title)}</h1>
<table border="1" cellpadding="4">
${row('th', headings)}
${rows.map((cells) => row('td', cells)).join('\n')}
</table></body></html>
`;
}

export function pageRoutes(orders: OrderTable): Router {
  return Router()
    .get('/', (_request, response) => {
      const rows = orders
        .latest(25)
        .map((order) => [order.ORD_NO, order.CUST_NO, order.STAT, dollars(order.TOT_AMT), order.UPD_DT, order.NOTE]);
      response.send(page('ORDER DESK', ['ORDER', 'CUSTOMER', 'STATUS', 'TOTAL', 'CHANGED', 'NOTE'], rows));
    })
    .get('/orders/:number/invoice', (request, response) => {
      const order = orders.get(recordNumber(request.params.number));
      const rows: Cell[][] = order.LINES.map((line) => [line.SKU, line.QTY, dollars(line.QTY * line.PRC_AMT)]);
      rows.push(['TOTAL', null, dollars(order.TOT_AMT)]);
      response.send(page(`INVOICE ${order.ORD_NO}`, ['ITEM', 'QUANTITY', 'AMOUNT'], rows));
    });
}
