import { Router } from 'express';
import { localStamp } from './clock.js';
import { AppError } from './errors.js';
import { type Changes, fieldsOf, readChanges, readSearch, recordNumber } from './input.js';
import { type Order, type OrderTable, type Status, totalOf } from './order-table.js';

const NEXT: Record<Status, Status[]> = { P: ['D', 'X'], D: ['S', 'X'], S: [], X: [] };

function changed(order: Order, changes: Changes, now = localStamp()): Order {
  const { STAT = order.STAT, LINES } = changes;
  if (STAT !== order.STAT && !NEXT[order.STAT].includes(STAT)) throw new AppError('BADSTAT');
  if (LINES && order.STAT !== 'P') throw new AppError('BADSTAT');
  return { ...order, ...changes, TOT_AMT: LINES ? totalOf(LINES) : order.TOT_AMT, UPD_DT: now };
}

export function orderRoutes(orders: OrderTable): Router {
  const router = Router();
  const update = (number: string, changes: () => Changes): Order =>
    orders.atomically(() => orders.save(changed(orders.get(recordNumber(number)), changes())));

  router.get('/orders', (request, response) => {
    response.json(orders.search(readSearch(request.query)));
  });

  router.get('/orders/:number', (request, response) => {
    response.json(orders.get(recordNumber(request.params.number)));
  });

  router.post('/orders', (request, response) => {
    const given = readChanges({ ...fieldsOf(request.body), STAT: undefined }, orders, ['CUST_NO', 'LINES']);
    const order = orders.atomically(() => {
      const now = localStamp();
      const blank = { CUST_NO: 0, TOT_AMT: 0, NOTE: null, CRT_DT: now, UPD_DT: now, LINES: [] };
      return orders.save(changed({ ...blank, ORD_NO: orders.nextNumber(), STAT: 'P', GIFT_FLG: 'N' }, given, now));
    });
    response.status(201).location(`/orders/${order.ORD_NO}`).json(order);
  });

  router.patch('/orders/:number', (request, response) => {
    response.json(update(request.params.number, () => readChanges(fieldsOf(request.body), orders)));
  });

  router.post('/orders/:number/cancel', (request, response) => {
    response.json(update(request.params.number, () => ({ STAT: 'X' })));
  });

  router.delete('/orders/:number', (request, response) => {
    orders.atomically(() => {
      const { ORD_NO, STAT } = orders.get(recordNumber(request.params.number));
      if (STAT === 'D' || STAT === 'S') throw new AppError('BADSTAT');
      orders.remove(ORD_NO);
    });
    response.status(204).end();
  });

  return router;
}
