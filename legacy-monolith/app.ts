import type { Database } from 'better-sqlite3';
import express, { type Express } from 'express';
import { copyRoutes } from './copies.js';
import { customerRoutes } from './customers.js';
import { AppError, sendError } from './errors.js';
import { OrderTable } from './order-table.js';
import { orderRoutes } from './orders.js';
import { pageRoutes } from './pages.js';
import { paymentRoutes } from './payments.js';

export function createMonolith(db: Database, syncToken: string | undefined): Express {
  const orders = new OrderTable(db);
  const app = express().disable('x-powered-by').disable('etag');
  app.use(express.json({ limit: '10mb', strict: false }), express.urlencoded({ limit: '10mb' }));
  app.get('/ping', (_request, response) => {
    response.type('text').send('OK');
  });
  app.use(copyRoutes(orders, syncToken), orderRoutes(orders), paymentRoutes(db, orders));
  app.use(customerRoutes(db), pageRoutes(orders));
  app.use((_request, _response, next) => next(new AppError('NOTFND')));
  return app.use(sendError);
}
