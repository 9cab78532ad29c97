import express, { type Express, type RequestHandler } from 'express';
import { addDoctorCalls } from './api/doctor.js';
import { addEndingCalls } from './api/ending.js';
import { addExplainCall } from './api/explain.js';
import { addJobCalls } from './api/jobs.js';
import { addKeyCalls } from './api/keys.js';
import { addMigrationCalls } from './api/migrations.js';
import { addRestoreCalls } from './api/restore.js';
import { allMigrations, createEndpoints } from './endpoint.js';
import { exposeGauges } from './gauges.js';
import { protectiveHeaders, serveDashboard } from './pages.js';
import { answerErrors, sendProblem } from './problem.js';
import { sameToken } from './token.js';
import type { AdminContext } from './types.js';

const MOST_BODY_BYTES = 4 * 1024 ** 2;

/** Only a header opens the API. A browser never adds one by itself, so another site's page cannot drive it. */
function requireToken(context: AdminContext): RequestHandler {
  return (request, response, next) => {
    const [, given] = /^Bearer +(\S+)$/i.exec(request.get('authorization') ?? '') ?? [];
    if (given !== undefined && sameToken(given, context.token())) return next();
    response.set('www-authenticate', `Bearer realm="strangler"${given ? ', error="invalid_token"' : ''}`);
    sendProblem(response, 401, given ? 'The admin token is wrong.' : 'Send the header "Authorization: Bearer TOKEN".');
  };
}

export function createAdminApp(context: AdminContext): Express {
  const api = express.Router();
  const endpoints = createEndpoints(api, context);
  for (const add of [
    addMigrationCalls,
    addKeyCalls,
    addJobCalls,
    addEndingCalls,
    addExplainCall,
    addDoctorCalls,
    addRestoreCalls,
  ]) {
    add(endpoints, context);
  }

  const app = express().disable('x-powered-by').disable('etag');
  app.use(protectiveHeaders);
  app.get('/healthz', (_request, response) => response.json({ status: 'ok' }));
  app.get('/readyz', (_request, response) =>
    context.ready()
      ? response.json({ status: 'ready' })
      : sendProblem(response, 503, 'The proxy is starting or stopping.'),
  );
  app.use(['/api', '/metrics'], requireToken(context));
  app.get('/metrics', async (_request, response) => {
    const { contentType, text } = await context.observer.metrics((out) =>
      Promise.all(allMigrations(context).map((migration) => exposeGauges(out, migration.name, migration))),
    );
    response.setHeader('content-type', contentType).end(text);
  });
  app.use('/api', express.raw({ type: () => true, limit: MOST_BODY_BYTES }));
  app.use(api, serveDashboard());
  app.use((request, response) => sendProblem(response, 404, `There is no call ${request.method} ${request.path}.`));
  app.use(answerErrors(context.log));
  return app;
}
