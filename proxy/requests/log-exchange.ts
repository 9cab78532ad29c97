import type { Logger } from 'pino';
import { headerValue } from '../../acl/index.js';
import type { Exchange } from './exchange.js';
import type { Facade } from './types.js';

const TRACEPARENT = /^(?!ff)[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:$|-)/;

/** With the access log off, an outage would otherwise write a line for every request. */
const WARNINGS_PER_SECOND = 10;
const budgets = new WeakMap<Logger, { second: number; used: number; skipped: number }>();

function fieldsOf(exchange: Exchange): Record<string, unknown> {
  const { inbound, arrival, migration, route, key, side, reason, trouble } = exchange;
  const { response } = arrival;
  return {
    requestId: inbound.id,
    traceId: TRACEPARENT.exec(headerValue(inbound.headers, 'traceparent') ?? '')?.[1],
    client: inbound.address,
    method: inbound.method,
    // The query and path parameters (;jsessionid=) may hold credentials.
    path: inbound.url.replace(/[?#].*|;[^/?#]*/gs, ''),
    status: response.headersSent || response.statusCode === 101 ? response.statusCode : undefined,
    ms: Math.round((performance.now() - exchange.startedAt) * 10) / 10,
    migration,
    route,
    key,
    side,
    reason,
    trouble,
    clientLeft: (arrival.over && !response.writableEnded) || undefined,
  };
}

export function logExchange({ config, log }: Facade, exchange: Exchange): void {
  if (config.log.access) log[exchange.trouble ? 'warn' : 'info'](fieldsOf(exchange), 'request');
  else if (exchange.trouble) warnSparingly(log, exchange);
}

function warnSparingly(log: Logger, exchange: Exchange): void {
  const second = Math.floor(performance.now() / 1000);
  const budget = budgets.get(log) ?? { second, used: 0, skipped: 0 };
  budgets.set(log, budget);
  if (budget.second !== second) Object.assign(budget, { second, used: 0 });
  if (++budget.used > WARNINGS_PER_SECOND) {
    budget.skipped++;
    return;
  }
  log.warn({ ...fieldsOf(exchange), unlogged: budget.skipped || undefined }, 'request');
  budget.skipped = 0;
}
