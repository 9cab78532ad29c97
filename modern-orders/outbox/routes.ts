import { type RequestHandler, Router } from 'express';
import { requireToken } from '../origin.js';
import { Problem } from '../problem.js';
import type { Outbox } from './outbox.js';

/** Mounted at `/v1/outbox`: what an operator does about dead messages. */
export function outboxApi(outbox: Outbox, token: string | undefined): Router {
  const settle =
    (action: 'revive' | 'discard'): RequestHandler =>
    (request, response): void => {
      if (!outbox.table[action](Number(request.params.sequence))) {
        throw new Problem('not-found', 'No dead message has that sequence number.');
      }
      outbox.wake();
      response.sendStatus(204);
    };

  return Router()
    .use((request, _response, next) => {
      requireToken(request, token);
      next();
    })
    .get('/dead', (request, response) => {
      const messages = outbox.table.dead(Number(request.query.cursor) || 0);
      response.json({ data: messages.map(({ body, dueAt: _, ...rest }) => ({ ...rest, body: JSON.parse(body) })) });
    })
    .post('/dead/:sequence/retry', settle('revive'))
    .delete('/dead/:sequence', settle('discard'));
}
