import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { call } from '../support/apps.js';
import { adminOf } from '../support/demo.js';
import { freePort, scratchFolder, start, startStrangler, strangler, until } from '../support/process.js';

const BOOKS = 24;
const CLIENTS = 4;
const bookNumbered = (id) => ({ id, book_name: `Book ${id}`, price_cents: 995 + id, in_stock: id % 2 ? 'Y' : 'N' });
const asTitle = ({ id, book_name, price_cents, in_stock }) => ({
  id,
  name: book_name,
  price: { amount: (price_cents / 100).toFixed(2) },
  ...(in_stock && { available: in_stock === 'Y' }),
});
const byId = (items) => [...items].sort((a, b) => a.id - b.id);

async function jsonServer(file, data) {
  writeFileSync(file, JSON.stringify(data));
  const port = await freePort();
  const running = start('node_modules/json-server/lib/cli/bin.js', [file, '-q', '-H', '127.0.0.1', '-p', String(port)]);
  onTestFinished(() => running.stop());
  const url = `http://127.0.0.1:${port}`;
  await until(() => call(url, 'GET /db'));
  return { url, stop: running.stop };
}

test('two services that we did not write migrate by configuration alone', { timeout: 180_000 }, async () => {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const books = new Map(Array.from({ length: BOOKS }, (_, index) => [index + 1, bookNumbered(index + 1)]));
  const [legacy, modern] = await Promise.all([
    jsonServer(join(folder, 'old.json'), { books: [...books.values()], shelves: [{ id: 1 }] }),
    jsonServer(join(folder, 'new.json'), { titles: [] }),
  ]);
  const ADMIN_PORT = await freePort();
  const env = { ADMIN_PORT, STORE: join(folder, 'store.db'), LEGACY_URL: legacy.url, MODERN_URL: modern.url };
  const config = ['--config', 'test/stranger/strangler.yaml'];
  const proxy = startStrangler(['serve', ...config], { env });
  onTestFinished(() => proxy.stop());
  const [, url] = await proxy.printed(/Listening on (\S+)/);
  const { admin, dial, settled } = adminOf(`http://127.0.0.1:${ADMIN_PORT}`, 'secret', 'books');
  const run = async (verb) => expect(await strangler([verb, 'books', ...config], { env })).toMatchObject({ code: 0 });

  const served = new Set();
  async function ask(line, body, status, expected) {
    const answer = await call(url, line, body);
    expect({ line, status: answer.status, body: answer.body }).toEqual({ line, status, body: expected });
    served.add(`${line.split(' ')[0]} ${answer.headers['x-strangler-side']}`);
    return answer;
  }

  async function lifeOfABook(id, note) {
    const at = `/books/${id}`;
    await ask(`GET ${at}`, undefined, 200, books.get(id));
    books.set(id, { ...books.get(id), book_name: note });
    await ask(`PATCH ${at}`, { book_name: note }, 200, books.get(id));
    // A PUT without in_stock removes that field, and the removal must reach the other side too.
    books.set(id, { id, book_name: note, price_cents: books.get(id).price_cents + 1 });
    await ask(`PUT ${at}`, books.get(id), 200, books.get(id));

    // json-server gives out the highest ID plus one, so the number of this book will be used again.
    const { id: _, ...draft } = bookNumbered(id);
    const made = (await ask('POST /books', draft, 201, { ...draft, id: expect.any(Number) })).body;
    await ask(`GET /books/${made.id}`, undefined, 200, made);
    if (id % 2) books.set(made.id, made);
    else await ask(`DELETE /books/${made.id}`, undefined, 200, {});
  }

  async function expectAgreement() {
    expect(await settled()).toMatchObject({ conflicts: 0, dead: 0 });
    expect(byId((await call(legacy.url, 'GET /books')).body)).toEqual(byId(books.values()));
    expect(byId((await call(modern.url, 'GET /titles')).body)).toEqual(byId(books.values()).map(asTitle));
  }

  await ask('GET /shelves/1', undefined, 200, { id: 1 });
  await run('backfill');
  await expectAgreement();

  for (const [round, percent] of [0, 50, 100, 20, 0, 100].entries()) {
    const clients = Array.from({ length: CLIENTS }, async (_, client) => {
      for (const turn of [0, 1, 2]) await lifeOfABook(1 + client + CLIENTS * ((round + turn) % 6), `Round ${round}`);
    });
    await Promise.all([...clients, dial(percent)]);
  }
  await expectAgreement();
  const expected = ['GET', 'PATCH', 'PUT', 'DELETE'].flatMap((method) => [`${method} legacy`, `${method} modern`]);
  expect([...served]).toEqual(expect.arrayContaining(expected));
  expect(await admin('GET', '/report')).toMatchObject({ differences: [] });

  await run('reconcile');
  await run('retire');
  await legacy.stop();
  await lifeOfABook(1, 'Without the monolith');
  expect(byId((await call(url, 'GET /books')).body)).toEqual(byId(books.values()));
});
