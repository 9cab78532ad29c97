import { rmSync } from 'node:fs';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { call, startMonolith } from '../support/apps.js';
import { startDemo } from '../support/demo.js';
import { scratchFolder } from '../support/process.js';

// The same requests go to a monolith on its own, and through the proxy to modern.
const folder = scratchFolder();
let demo;
let alone;
beforeAll(async () => {
  [demo, alone] = await Promise.all([startDemo(['--orders', '42']), startMonolith(folder, { orders: 42 })]);
  await demo.backfill();
  await demo.dial(100);
});
afterAll(async () => {
  await Promise.all([demo?.stop(), alone?.stop()]);
  rmSync(folder, { recursive: true });
});

/** What a client sees, less the clock, a new order's number, and what belongs to one hop. */
function seen({ status, statusText, headers, body }) {
  let text = JSON.stringify(body).replace(/"UPD_DT":"\d{14}"/g, 'UPD_DT');
  if (status === 201) text = text.replace(`"ORD_NO":${body.ORD_NO},`, '').replace(/"CRT_DT":"\d{14}"/, 'CRT_DT');
  const names = Object.keys(headers).filter((name) => !/^(x-strangler-side|x-request-id|keep-alive)$/.test(name));
  const location = headers.location?.replace(String(body.ORD_NO), 'N');
  return { status, statusText, names, type: headers['content-type'], location, text };
}

/** Returns the side that answered and the status. */
async function askBoth(...request) {
  const [expected, got] = await Promise.all([call(alone.url, ...request), call(demo.url, ...request)]);
  expect(seen(got), JSON.stringify(request)).toEqual(seen(expected));
  if (got.status === 201) {
    await call(alone.url, `DELETE ${expected.headers.location}`);
    await call(demo.url, `DELETE ${got.headers.location}`);
  }
  return `${got.headers['x-strangler-side']} ${got.status}`;
}

const odd = fc.constantFrom(null, 0, -1, 1.5, 1e21, '', '7', 'x', true, [], {}, [null], [[]]);
const mostly = (good) => fc.oneof({ arbitrary: good, weight: 6 }, { arbitrary: odd, weight: 1 });
const line = fc.record({
  SKU: mostly(fc.constantFrom('BOLT', 'GLUE', 'LEVEL', 'ANVIL', 'FILE', 'bolt')),
  QTY: mostly(fc.integer({ min: 1, max: 1000 })),
});
const fields = {
  CUST_NO: mostly(fc.integer({ min: 1, max: 1_000_000 })),
  LINES: mostly(fc.array(mostly(line), { maxLength: 2 })),
  NOTE: mostly(fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('x'.repeat(2000), 'x'.repeat(2001)))),
  GIFT_FLG: mostly(fc.constantFrom('Y', 'N', 'Y', 'N', 'y')),
  STAT: mostly(fc.constantFrom('P', 'D', 'S', 'X', 'paid')),
  ORD_NO: fc.constant(7),
  TOT_AMT: fc.constant(1),
  note: fc.constant('not a field of the monolith'),
};
const someFields = fc
  .subarray(Object.keys(fields), { maxLength: 3 })
  .chain((names) => fc.record(Object.fromEntries(names.map((name) => [name, fields[name]]))));
const path = fc.integer({ min: 1, max: 44 }).map((number) => `/orders/${number}`);
const request = fc.oneof(
  {
    weight: 12,
    arbitrary: fc.tuple(
      path.map((at) => `PATCH ${at}`),
      mostly(someFields),
    ),
  },
  {
    weight: 6,
    arbitrary: fc.tuple(fc.constant('POST /orders'), fc.record(fields, { requiredKeys: ['CUST_NO', 'LINES'] })),
  },
  { weight: 2, arbitrary: fc.tuple(path.map((at) => `GET ${at}`)) },
  { weight: 1, arbitrary: fc.tuple(path.map((at) => `POST ${at}/cancel`)) },
  { weight: 1, arbitrary: fc.tuple(path.map((at) => `DELETE ${at}`)) },
);

test.each(
  [
    ['GET /orders/2'],
    ['HEAD /orders/2'],
    ['GET /orders/2/'],
    ['GET /ORDERS/%32'],
    ['GET /orders/02'],
    ['GET /orders/two'],
    ['GET /orders/%zz'],
    ['GET /orders/2/invoice'],
    ['PUT /orders/2', { NOTE: 'no token' }],
    ['DELETE /orders/3', undefined, { authorization: 'Bearer guess' }],
    ['PATCH /orders/2'],
    ['PATCH /orders/2', '{"NOTE":'],
    ['PATCH /orders/2', '{"NOTE":"\\ud800 and \\u0000"}'],
    ['PATCH /orders/2', '{"CUST_NO":17.0,"LINES":[{"SKU":"BOLT","QTY":1e1}]}'],
    ['PATCH /orders/2', 'NOTE=from+a+form', { 'content-type': 'application/x-www-form-urlencoded' }],
    ['PATCH /orders/2', 'CUST_NO=17', { 'content-type': 'application/x-www-form-urlencoded' }],
    ['PATCH /orders/2', '{"NOTE":"plain"}', { 'content-type': 'text/plain' }],
    ['PATCH /orders/2', '\ufeff{"NOTE":"marked"}'],
    ['PATCH /orders/2', '{"NOTE":"merge"}', { 'content-type': 'application/merge-patch+json' }],
    ['PATCH /orders/2', '<NOTE>xml</NOTE>', { 'content-type': 'application/xml' }],
    ['GET /orders/2', undefined, { accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' }],
    ['GET /orders/2', undefined, { accept: 'application/xml' }],
  ].map((request) => [JSON.stringify(request), request]),
)('%s is answered as by the monolith alone', async (_, request) => {
  await askBoth(...request);
});

test('both sides give the same verdict on good and bad requests', async () => {
  const verdicts = new Set();
  for (const one of fc.sample(request, { seed: 7, numRuns: 400 })) verdicts.add(await askBoth(...one));
  const fromModern = [200, 201, 204, 400, 409].map((status) => `modern ${status}`);
  expect([...verdicts]).toEqual(expect.arrayContaining([...fromModern, 'legacy 400', 'legacy 404']));
});

test('once the migration is retired, modern answers lists and unknown orders as the monolith did', async () => {
  await demo.admin('POST', '/retire');
  for (const query of ['', '?ROWS=5&page=2', '?STAT=S', '?CUST_NO=112', '?AFTER_NO=30&STAT=', '?page=9']) {
    expect(await askBoth(`GET /orders${query}`)).toBe('modern 200');
  }
  expect(await askBoth('PATCH /orders/44', {})).toBe('modern 404');
  expect(await askBoth('GET /orders?ROWS=501')).toBe('modern 400');
});
