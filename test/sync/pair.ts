import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchFolder, until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

export const reply = (response, status, body = {}, headers = {}) =>
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));

/** A side that keeps notes in a Map. `intercept(request, response, proceed)` stands in front of it. */
async function startSide(idField, nextId) {
  const notes = new Map();
  function handle({ method, url, text }, response) {
    const { pathname, searchParams } = new URL(url, 'http://side');
    const [, , key, action] = pathname.split('/').map(decodeURIComponent);
    const body = text ? JSON.parse(text) : {};
    const save = (status, id, note) => reply(response, status, notes.set(String(id), note).get(String(id)));
    if (key === undefined && method === 'POST') {
      const id = body[idField] ?? nextId++;
      return save(201, id, { ...body, [idField]: id });
    }
    if (key === undefined) {
      const page = Number(searchParams.get('page') ?? 1);
      return reply(response, 200, [...notes.values()].slice((page - 1) * 10, page * 10));
    }
    if (method === 'PUT') return save(200, key, body);
    if (!notes.has(key)) return reply(response, 404);
    if (method === 'PATCH' || action) return save(200, key, { ...notes.get(key), ...body });
    if (method === 'DELETE') notes.delete(key);
    return reply(response, 200, notes.get(key));
  }
  const answer = (request, response) => side.intercept(request, response, (to = response) => handle(request, to));
  const side = Object.assign(await startRecorder(answer), {
    notes,
    intercept: (_request, _response, proceed) => proceed(),
    mend() {
      side.intercept = (_request, _response, proceed) => proceed();
    },
    get: (key) => notes.get(String(key)),
    edit: (key, change) => notes.set(String(key), { ...side.get(key), ...change }),
    writes: () => side.seen.filter(({ method }) => method !== 'GET'),
  });
  return side;
}

/** Makes a side's PUT, which only copies use, store what `change` makes of the note that it was sent and the one it has. */
export function onCopy(side, change) {
  side.intercept = (request, _response, proceed) => {
    if (request.method === 'PUT') {
      const note = JSON.parse(request.text);
      request.text = JSON.stringify({ ...note, ...change(note, side.get(request.url.split('/')[2])) });
    }
    proceed();
  };
}

/** Where an answer goes when the request is applied but its sender never hears of it. */
export const nowhere = { writeHead: () => ({ end() {} }) };

/** The path of a store that outlasts its proxies, until the test ends. */
export function storeFile() {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, 'strangler.db');
}

export const legacyNote = (id) => ({ ID: id, TXT: `note ${id}`, ST: 'O' });

/** Two sides with different field names and a proxy between them. Legacy starts with notes 1 to `count`. */
export async function startPair(options = {}) {
  const { count = 3, sync = {}, compare = {}, toggles = {}, timeout = '5s', routes = [], store } = options;
  const [legacy, modern] = await Promise.all([startSide('ID', 1000), startSide('id', 5000)]);
  for (let id = 1; id <= count; id++) legacy.notes.set(String(id), legacyNote(id));
  const endpoints = (key) => ({
    read: 'GET /notes/:key',
    write: 'PUT /notes/:key',
    delete: 'DELETE /notes/:key',
    list: { request: 'GET /notes?page=:page', key },
  });
  const translated = { request: 'note', response: 'note' };
  const settings = {
    legacy: { url: legacy.url, timeout },
    ...(store && { store }),
    migrations: {
      notes: {
        modern: { url: modern.url, timeout },
        toggles,
        compare,
        routes: [
          ...routes,
          { match: 'GET /notes/:id', key: 'path.id', response: 'note' },
          { match: 'PATCH /notes/:id', key: 'path.id', ...translated },
          { match: 'DELETE /notes/:id', key: 'path.id' },
          { match: 'POST /notes', creates: 'body.ID', ...translated },
          { match: 'GET /notes', response: 'note' },
        ],
        sync: {
          mapping: 'note',
          settle: '300ms',
          wait: '5s',
          ...sync,
          retry: { delay: '10ms', cap: '50ms', attempts: 3, ...sync.retry },
          legacy: { ...endpoints('ID'), ...sync.legacy },
          modern: { ...endpoints('id'), ...sync.modern },
        },
      },
    },
    mappings: {
      note: { fields: { ID: 'id', TXT: 'text', TAG: 'tag', ST: { to: 'state', enum: { O: 'open', C: 'closed' } } } },
    },
  };
  await options.prepare?.({ legacy, modern, migration: settings.migrations.notes });
  const proxy = await startTestProxy(settings);
  const api = (method, path, body = method === 'POST' ? {} : undefined) =>
    proxy.admin(method, `/api/migrations/notes${path}`, body);
  const status = () => proxy.status('notes');
  async function call(method, path, body = undefined, more = {}) {
    const headers = { ...(body && { 'content-type': 'application/json' }), ...more };
    const answer = await proxy.send(path, { method, headers, ...(body && { body: JSON.stringify(body) }) });
    return { ...answer, side: answer.headers['x-strangler-side'], body: answer.json() };
  }
  const finished = (kind) =>
    until(async () => {
      const { body } = await api('GET', `/${kind}`);
      return body.state !== 'running' && body;
    }, `the ${kind} to end`);
  const rollbackEnded = () =>
    until(async () => {
      const { body } = await api('GET', '/rollback');
      return (body.done || body.stuck) && body;
    }, 'the rollback to end');
  async function job(kind, options = {}) {
    const started = await api('POST', `/${kind}`, options);
    if (started.status !== 202) throw new Error(JSON.stringify(started.body));
    return finished(kind);
  }
  return {
    legacy,
    modern,
    proxy,
    settings,
    api,
    status,
    call,
    job,
    finished,
    /** Reloads the proxy after `change` has edited the migration's settings and the mapping's fields. */
    reconfigure(change) {
      change(settings.migrations.notes, settings.mappings.note.fields);
      return proxy.reload(settings);
    },
    /** Turns the dial to 0, and waits until modern owns no key. */
    async rolledBack() {
      await proxy.dial('notes', 0);
      await until(async () => (await status()).keys.modern === 0, 'every key to be back on legacy');
    },
    /** Does what the command does, and gives its last answer. */
    async rollback() {
      await api('POST', '/rollback');
      return rollbackEnded();
    },
    rollbackEnded,
    dial: (change) => proxy.dial('notes', change),
    drained: () => until(async () => (await status()).backlog === 0, 'the backlog to drain'),
    conflict: (key) => until(async () => (await api('GET', '/conflicts')).body.items.find((each) => each.key === key)),
    key: async (key) => (await api('GET', `/keys/${key}`)).body,
  };
}

/** A pair whose notes are all copied, with the first `moved` of them, or note 1, moved to modern. */
export async function startMoved(options = {}) {
  const pair = await startPair(options);
  await pair.job('backfill');
  await pair.dial(100);
  for (let id = 1; id <= (options.moved ?? 1); id++)
    await until(async () => (await pair.call('GET', `/notes/${id}`)).side === 'modern');
  return pair;
}
