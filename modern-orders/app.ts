import type { Database } from 'better-sqlite3';
import express, { type Express } from 'express';
import type { Outbox } from './outbox/outbox.js';
import { outboxApi } from './outbox/routes.js';
import { answerProblem, Problem } from './problem.js';
import { type ApiSettings, orderApi } from './routes.js';
import { OrderService } from './service.js';

export function createService(db: Database, outbox: Outbox, settings: ApiSettings): Express {
  return express()
    .set('x-powered-by', false)
    .set('etag', false)
    .use(express.json({ type: ['json', '+json'], limit: '10mb', strict: false }))
    .get('/healthz', (_request, response) => {
      response.json({ status: 'ok' });
    })
    .get('/metrics', async (_request, response) => {
      response.type(outbox.registry.contentType).send(await outbox.registry.metrics());
    })
    .use('/v1/orders', orderApi(new OrderService(db, outbox, settings.bugs), settings))
    .use('/v1/outbox', outboxApi(outbox, settings.syncToken))
    .use(() => {
      throw new Problem('not-found', 'Orders are under /v1/orders.');
    })
    .use(answerProblem);
}
