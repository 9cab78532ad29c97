import { hash } from 'node:crypto';
import { type Request, Router } from 'express';
import { type Bug, spoil } from './bugs.js';
import type { Order, Revision } from './order.js';
import { type Origin, originOf } from './origin.js';
import { Problem, validate } from './problem.js';
import { copyBody, draftBody, listQuery, revisionBody } from './requests.js';
import type { OrderService, Precondition } from './service.js';
import { type OrderView, viewOf } from './view.js';

export interface ApiSettings {
  syncToken?: string | undefined;
  bugs: Bug[];
}

function idOf(request: Request): number {
  const id = String(request.params.id);
  if (/^[1-9][0-9]{0,14}$/.test(id)) return Number(id);
  throw new Problem('not-found', 'An order ID is a whole number with no leading zero.');
}

const tagOf = (order: Order): string => `"${hash('sha256', JSON.stringify(viewOf(order))).slice(0, 32)}"`;

/** RFC 9110, sections 13.1.1 and 13.1.2. */
function preconditionOf(request: Request): Precondition {
  const listed = (name: string): string[] | undefined => request.get(name)?.split(/\s*,\s*/);
  return (stored: Order | undefined): void => {
    const matches = (tag: string): boolean => !!stored && (tag === '*' || tag === tagOf(stored));
    if (listed('if-match')?.some(matches) === false || listed('if-none-match')?.some(matches)) {
      throw new Problem('precondition-failed', 'Read the order again.');
    }
  };
}

/** Mounted at `/v1/orders`. */
export function orderApi(service: OrderService, { syncToken, bugs }: ApiSettings): Router {
  const api = Router();
  const origin = (request: Request): Origin => originOf(request, syncToken);
  const show = (order: Order, to: Origin): OrderView => spoil(viewOf(order), to === 'copy' ? [] : bugs);

  function change(request: Request, body: unknown): OrderView {
    const from = origin(request);
    const { id } = service.orders.get(idOf(request));
    const revision = validate(revisionBody, body);
    return show(service.change(id, revision, from, request.get('idempotency-key')), from);
  }

  api.get('/', (request, response) => {
    const from = origin(request);
    const { orders, more } = service.orders.list(validate(listQuery, request.query));
    response.json({ data: orders.map((order) => show(order, from)), next: more ? String(orders.at(-1)?.id) : null });
  });

  api.post('/', (request, response) => {
    const from = origin(request);
    const order = service.create(validate(draftBody, request.body), from, request.get('idempotency-key'));
    response.status(201).location(`/v1/orders/${order.id}`).json(show(order, from));
  });

  api.get('/:id', (request, response) => {
    const from = origin(request);
    const order = service.orders.get(idOf(request));
    // The monolith gives its clients no ETag, and they must see the same from here.
    if (from === 'copy') response.set('ETag', tagOf(order));
    response.json(show(order, from));
  });

  api.patch('/:id', (request, response) => {
    response.json(change(request, request.body));
  });

  api.post('/:id/cancel', (request, response) => {
    response.json(change(request, { status: 'cancelled' } satisfies Revision));
  });

  api.put('/:id', (request, response) => {
    const from = origin(request);
    const id = idOf(request);
    const order = { id, ...validate(copyBody, request.body) };
    if (order.id !== id) throw new Problem('invalid-request', 'The ID differs from the one in the path.', 'id');
    const created = service.putCopy(order, preconditionOf(request));
    response.status(created ? 201 : 200).set('ETag', tagOf(order));
    response.json(show(order, from));
  });

  api.delete('/:id', (request, response) => {
    const from = origin(request);
    if (from === 'copy') service.removeCopy(idOf(request), preconditionOf(request));
    else service.remove(idOf(request), from);
    response.sendStatus(204);
  });

  return api;
}
