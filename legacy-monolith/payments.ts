import type { Database } from 'better-sqlite3';
import { Router } from 'express';
import { localStamp } from './clock.js';
import { AppError } from './errors.js';
import { fieldsOf, integer, recordNumber } from './input.js';
import type { OrderTable } from './order-table.js';

/** A payment and its order change in one transaction: the coupling that keeps this route in the monolith. */
export function paymentRoutes(db: Database, orders: OrderTable): Router {
  const insert = db.prepare<[number, number, string], { PAY_NO: number }>(
    'INSERT INTO payments (ORD_NO, PAY_AMT, PAY_DT) VALUES (?, ?, ?) RETURNING *',
  );
  const select = db.prepare('SELECT * FROM payments WHERE PAY_NO = ?');

  return Router()
    .post('/payments', (request, response) => {
      const body = fieldsOf(request.body);
      const number = integer(body.ORD_NO, 'ORD_NO', 1);
      const amount = body.PAY_AMT === undefined ? undefined : integer(body.PAY_AMT, 'PAY_AMT', 0);
      const payment = orders.atomically(() => {
        const order = orders.get(number);
        if (order.STAT !== 'P') throw new AppError('BADSTAT');
        if ((amount ?? order.TOT_AMT) !== order.TOT_AMT) throw new AppError('BADAMT', 'PAY_AMT');
        const paid = orders.save({ ...order, STAT: 'D', UPD_DT: localStamp() });
        return insert.get(number, paid.TOT_AMT, paid.UPD_DT);
      });
      response.status(201).location(`/payments/${payment?.PAY_NO}`).json(payment);
    })
    .get('/payments/:number', (request, response) => {
      const payment = select.get(recordNumber(request.params.number));
      if (!payment) throw new AppError('NOTFND');
      response.json(payment);
    });
}
