import { hash, timingSafeEqual } from 'node:crypto';
import { type Request, Router } from 'express';
import { AppError } from './errors.js';
import { fieldsOf, readWholeOrder, recordNumber } from './input.js';
import type { Order, OrderTable } from './order-table.js';

/** Made from the content, so that it also changes with direct SQL. */
const etagOf = (order: Order): string => `"${hash('sha256', JSON.stringify(order), 'base64url')}"`;

function checkConditions(request: Request, order: Order | undefined): void {
  const names = (header: string): boolean =>
    order !== undefined && header.split(',').some((tag) => ['*', etagOf(order)].includes(tag.trim()));
  const { 'if-match': match, 'if-none-match': noneMatch } = request.headers;
  if ((match && !names(match)) || (noneMatch && names(noneMatch))) throw new AppError('CHANGED');
}

/**
 * What a monolith has to add if the proxy cannot reach its database: a caller with the sync token reads, replaces and deletes
 * whole orders, past the status rules. Any other caller goes on to the ordinary routes.
 */
export function copyRoutes(orders: OrderTable, token: string | undefined): Router {
  const expected = token ? hash('sha256', `Bearer ${token}`, 'buffer') : undefined;
  const router = Router();

  router.use('/orders', (request, _response, next) => {
    if (expected && timingSafeEqual(expected, hash('sha256', request.get('authorization') ?? '', 'buffer'))) next();
    else if (request.method === 'PUT' || request.get('x-strangler-copy')) next(new AppError('NOAUTH'));
    else next('router');
  });

  router
    .route('/orders/:number')
    .get((request, response) => {
      const order = orders.get(recordNumber(request.params.number));
      response.set('ETag', etagOf(order)).json(order);
    })
    .put((request, response) => {
      const given = readWholeOrder(recordNumber(request.params.number), fieldsOf(request.body));
      const { before, after } = orders.atomically(() => {
        const before = orders.find(given.ORD_NO);
        checkConditions(request, before);
        return { before, after: orders.save(given) };
      });
      response
        .status(before ? 200 : 201)
        .set('ETag', etagOf(after))
        .json(after);
    })
    .delete((request, response) => {
      orders.atomically(() => {
        const order = orders.get(recordNumber(request.params.number));
        checkConditions(request, order);
        orders.remove(order.ORD_NO);
      });
      response.status(204).end();
    });

  return router;
}
