import { fileURLToPath } from 'node:url';
import express, { type RequestHandler, type Router } from 'express';
import { sendProblem } from './problem.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

export const protectiveHeaders: RequestHandler = (_request, response, next) => {
  response.set({
    'content-security-policy': POLICY,
    'cross-origin-opener-policy': 'same-origin',
    'cross-origin-resource-policy': 'same-origin',
    'x-content-type-options': 'nosniff',
    'referrer-policy': 'no-referrer',
    'cache-control': 'no-store',
  });
  next();
};

/** The bundle holds no data, so it needs no token. It lies in dist/, also when the proxy runs from its sources. */
export function serveDashboard(): Router {
  const bundle = import.meta.url.endsWith('.ts') ? '../../dist/dashboard' : '../../dashboard';
  return express
    .Router()
    .use(express.static(fileURLToPath(new URL(bundle, import.meta.url)), { cacheControl: false }))
    .get('/', (_request, response) => sendProblem(response, 404, 'The dashboard is not built: run "npm run build".'));
}
