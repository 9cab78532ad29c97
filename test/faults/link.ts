import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/process.js';

/**
 * The network between the proxies and one side, with a fault that can be switched on:
 *
 * - `refuse`: nothing listens, and open connections are cut
 * - `reset`: some connections are reset, before the side has the request or after it has answered
 * - `late`: some writes reach the side only after `lateBy()` ms, whether or not the proxy still waits
 * - `404`: everything is answered with 404, and nothing reaches the side
 */
export async function startLink(side, { random, lateBy, latest }) {
  const agent = new Agent({ keepAlive: true });
  const underWay = new Set();
  let fault;

  const link = {
    /** The side's own port. */
    target: 0,
    url: '',
    /** The share of writes that are late with no fault on, when keys are moving freely. */
    lateShare: 0,
    /** Every request that arrived, and what became of it. */
    calls: [],
    /** How many writes each fault has hit. */
    hits: { reset: 0, late: 0, 404: 0 },
    /** The clients' operations that got a made-up 404. */
    liedTo: new Set(),
    async set(next) {
      const before = fault;
      fault = next;
      if (next === 'refuse') server.close().closeAllConnections();
      // An outgoing connection may have borrowed the port meanwhile.
      else if (before === 'refuse') await until(() => once(server.listen(port, '127.0.0.1'), 'listening'));
    },
    /** Resolves when nothing that is held back can still land. */
    drained: () => Promise.all(underWay),
    async close() {
      server.close().closeAllConnections();
      await link.drained();
      agent.destroy();
    },
  };

  async function deliver({ method, url, headers }, body, call) {
    const outgoing = request({ host: '127.0.0.1', port: link.target, method, path: url, headers, agent });
    call.delivered = performance.now();
    const [answer] = await once(outgoing.on('error', () => {}).end(body), 'response');
    const content = await buffer(answer);
    Object.assign(call, { status: answer.statusCode, answer: String(content).slice(0, 400) });
    return { answer, content };
  }

  function faultFor(writes) {
    if (fault === '404' || (fault === 'reset' && random() < 0.4)) return fault;
    const lateShare = fault === 'late' ? 0.5 : link.lateShare;
    return writes && random() < lateShare ? 'late' : undefined;
  }

  async function serve(incoming, response, call) {
    const body = await buffer(incoming);
    const writes = incoming.method !== 'GET';
    call.body = String(body);
    call.fault = faultFor(writes);
    if (call.fault && writes) link.hits[call.fault]++;
    if (call.fault === '404') {
      link.liedTo.add(call.operation);
      return response.writeHead(404, { 'content-type': 'text/plain' }).end('No such application');
    }
    if (call.fault === 'late') await sleep(lateBy());
    // The guarantees assume that a write lands in time or never, and a busy machine can oversleep.
    if (performance.now() - call.start > latest) return incoming.socket.destroy();
    if (call.fault === 'reset') {
      if (random() < 0.6) await deliver(incoming, body, call);
      return incoming.socket.resetAndDestroy();
    }
    const { answer, content } = await deliver(incoming, body, call);
    response.writeHead(answer.statusCode, answer.statusMessage, answer.rawHeaders).end(content);
  }

  const server = createServer({ keepAliveTimeout: 65_000 }, (incoming, response) => {
    const { method, url, headers } = incoming;
    const call = {
      side,
      method,
      url,
      operation: headers['x-operation'],
      shadow: 'x-strangler-shadow' in headers,
      start: performance.now(),
    };
    link.calls.push(call);
    const serving = serve(incoming, response, call)
      .catch(() => incoming.socket.destroy())
      .finally(() => {
        call.end = performance.now();
        underWay.delete(serving);
      });
    underWay.add(serving);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  link.url = `http://127.0.0.1:${port}`;
  return link;
}
