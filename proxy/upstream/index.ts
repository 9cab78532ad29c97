import type { Logger } from 'pino';
import type { UpstreamConfig } from '../../config/sections/upstream.js';
import { Breaker } from './breaker.js';
import { callWhole } from './call.js';
import { createConnector } from './connector.js';
import { Flight, type Shared } from './flight.js';
import { headerEdit } from './headers.js';
import { watchHealth } from './health.js';
import { InFlightLimit } from './in-flight-limit.js';
import { Balancer, Target } from './target.js';
import type { Upstream } from './types.js';

export * from './types.js';

export interface UpstreamOptions {
  /** Told when the breaker or a URL's health changes. */
  log?: Logger | undefined;
  /** Most bytes of headers in an answer; 64 kB by default. */
  maxHeaderSize?: number | undefined;
  /** The requests are the proxy's own, and not a client's: of them, only health checks get the side's `headers`. */
  own?: boolean | undefined;
}

function watchTargets(config: UpstreamConfig, targets: Target[], log: Logger | undefined): (() => Promise<void>)[] {
  const { health } = config;
  if (!health) return [];
  return targets.map((target) => {
    const url = target.origin + target.basePath;
    const prober = createUpstream({ ...config, url: [url], health: undefined, breaker: undefined, retries: 0 });
    return watchHealth(prober, health, (healthy, reason) => {
      target.healthy = healthy;
      log?.[healthy ? 'info' : 'warn'](
        { url, reason },
        healthy ? 'upstream is healthy again' : 'upstream is unhealthy',
      );
    });
  });
}

/** A side, with connections, queue and breaker of its own. `close` waits for the requests under way. */
export function createUpstream(config: UpstreamConfig, options: UpstreamOptions = {}): Upstream {
  const { log, maxHeaderSize = 65_536 } = options;
  const connector = createConnector(config);
  const targets = config.url.map((url) => new Target(url, connector, maxHeaderSize, config.maxConnectionAge));
  const watchers = watchTargets(config, targets, log);
  const closers: (() => void)[] = [];
  let flying = 0;
  let closed = false;

  function closeIfIdle(): void {
    if (!closed || flying > 0) return;
    for (const target of targets) target.closeIdle();
    for (const resolve of closers.splice(0)) resolve();
  }

  const shared: Shared = {
    config,
    balancer: new Balancer(targets),
    limit: config.maxInFlight ? new InFlightLimit(config.maxInFlight, config.queue) : undefined,
    breaker: config.breaker?.failures
      ? new Breaker(config.breaker, (state) => log?.warn({ breaker: state }, `circuit breaker is ${state}`))
      : undefined,
    landed() {
      flying--;
      closeIfIdle();
    },
  };

  const edit = headerEdit({ ...(!config.preserveHost && { host: null }), ...(!options.own && config.headers) });

  const upstream: Upstream = {
    send(outgoing, receiver) {
      const flight = new Flight(shared, edit ? { ...outgoing, headers: edit(outgoing.headers) } : outgoing, receiver);
      flying++;
      flight.start();
      return flight;
    },
    call: (call) => callWhole(upstream, call, config.timeout),
    breakerState: () => shared.breaker?.state() ?? 'closed',
    async close() {
      closed = true;
      await Promise.all(watchers.splice(0).map((stop) => stop()));
      await new Promise<void>((resolve) => {
        closers.push(resolve);
        closeIfIdle();
      });
    },
  };
  return upstream;
}
