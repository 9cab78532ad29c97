import { Agent } from 'node:http';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { open, startServer } from '../support/servers.js';

const PLACES = 6;

const plans = fc.sample(
  fc.record({
    size: fc.constantFrom(0, 1, 5000, 70_000, 400_000),
    upload: fc.constantFrom(undefined, 3, 200_000),
    framing: fc.constantFrom('sized', 'chunked', 'closing'),
    mishap: fc.constantFrom('none', 'none', 'none', 'reset-early', 'reset-midway', 'leave-early', 'leave-midway'),
  }),
  { seed: 2026, numRuns: 300 },
);

const bodyOf = (at) => Buffer.alloc(plans[at].size, `<${at}>`);

async function misbehave(request, response) {
  const at = Number(request.url.slice(1));
  const { framing, mishap, size } = plans[at];
  if (mishap === 'reset-early') return request.socket.resetAndDestroy();
  await buffer(request).catch(() => {});
  if (framing === 'sized') response.setHeader('content-length', size);
  if (framing === 'closing') response.setHeader('connection', 'close');
  const body = bodyOf(at);
  response.write(body.subarray(0, size / 2), () => {
    // An empty answer is already whole, and closing after it would hit the connection's next request.
    if (mishap === 'reset-midway' && size > 0) request.socket.destroy();
    else response.end(body.subarray(size / 2));
  });
}

test('amid resets and hang-ups, no answer is cut short unnoticed or given to another client, and no place leaks', async () => {
  const waiting = [];
  const legacy = await startServer((request, response) =>
    request.url === '/wait' ? waiting.push(response) : misbehave(request, response),
  );
  const proxy = await startTestProxy({
    legacy: { url: legacy.url, maxInFlight: PLACES, queueTimeout: '1m', retryDelay: '1ms' },
  });
  const agent = new Agent({ keepAlive: true });

  async function play(at) {
    const { upload, mishap } = plans[at];
    const signal = mishap === 'leave-early' ? AbortSignal.timeout(at % 5) : undefined;
    const body = upload && Buffer.alloc(upload);
    const answer = await open(proxy.url, `/${at}`, { agent, signal, body, method: body ? 'PUT' : 'GET' });
    if (mishap === 'leave-midway') return answer.destroy() && 'broken';
    const received = await buffer(answer);
    if (answer.statusCode !== 200) return 'refused';
    return received.equals(bodyOf(at)) ? 'right' : 'wrong';
  }

  const queue = plans.keys();
  const outcomes = [];
  async function client() {
    for (const at of queue) outcomes[at] = await play(at).catch(() => 'broken');
  }
  await Promise.all(Array.from({ length: PLACES * 3 }, client));

  const undisturbed = outcomes.filter((_outcome, at) => plans[at].mishap === 'none');
  expect(new Set(undisturbed)).toEqual(new Set(['right']));
  expect(new Set(outcomes)).toEqual(new Set(['right', 'refused', 'broken']));
  const last = Array.from({ length: PLACES }, () => proxy.send('/wait'));
  await until(() => waiting.length === PLACES);
  for (const response of waiting) response.end();
  await Promise.all(last);
});
