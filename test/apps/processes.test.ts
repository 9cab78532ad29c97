import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { call, startModern, startMonolith } from '../support/apps.js';
import { scratchFolder, start } from '../support/process.js';
import { legacy, modern } from './support.js';

const folder = scratchFolder();
const starters = { legacy: startMonolith, modern: startModern };
const apps = {};
beforeAll(async () => {
  [apps.legacy, apps.modern] = await Promise.all([startMonolith(folder), startModern(folder)]);
});
afterAll(async () => {
  await Promise.all(Object.values(apps).map((app) => app.stop()));
  rmSync(folder, { recursive: true });
});

describe.each([legacy, modern])('$side', ({ side, path, id, draft }) => {
  const ask = (...args) => call(apps[side].url, ...args);
  const create = async () => (await ask(`POST ${path}`, draft)).body;

  test('kill -9 loses no acknowledged write', async () => {
    const acknowledged = [];
    const writers = Array.from({ length: 4 }, async () => {
      for (;;) {
        acknowledged.push(await create());
        if (acknowledged.length === 40) apps[side].child.kill('SIGKILL');
      }
    });
    await Promise.allSettled([...writers, apps[side].exited]);
    apps[side] = await starters[side](folder);
    expect(acknowledged.length).toBeGreaterThanOrEqual(40);
    for (const order of acknowledged) expect((await ask(`GET ${path}/${order[id]}`)).body).toEqual(order);
    expect((await create())[id]).toBeGreaterThan(Math.max(...acknowledged.map((order) => order[id])));
  });

  test('a port in use is one line and exit 2', async () => {
    const main = side === 'legacy' ? 'legacy-monolith/main.ts' : 'modern-orders/main.ts';
    const second = start(main, [], { env: { PORT: String(apps[side].port), DB: ':memory:', ORDERS: '0' } });
    expect(await second.exited).toBe(2);
    expect(second.stderr).toMatch(/^.*address already in use.*\n$/);
  });
});
