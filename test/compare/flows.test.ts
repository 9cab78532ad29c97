import { randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { comparePairs, Reply, typed } from '../support/pairs.js';
import { FORM_TYPE, follow, JSON_TYPE, record, reply } from './record.js';

const json = JSON.stringify;
const token = () => randomBytes(18).toString('base64');
const sent = ({ seen }) => seen.map(({ method, url, text }) => `${method} ${url} ${text}`.trim());

/** An API with bearer tokens, counted IDs and its own times. */
function notesApi(firstId, change = (note) => note) {
  const [own, notes] = [token(), new Map()];
  return ({ method, url, text, headers }) => {
    if (url === '/login') return { token: own };
    if (headers.authorization !== `Bearer ${own}`) return reply(401, {});
    const [, kind, id] = url.split(/[/?]/);
    if (kind === 'users') return { id: Number(id) };
    if (method !== 'POST') return notes.has(id) ? change(notes.get(id)) : reply(404, {});
    const note = {
      id: firstId + notes.size,
      ...JSON.parse(text),
      made: new Date(Date.now() + (firstId % 1000)).toISOString(),
    };
    if (note.parent_id && !notes.has(String(note.parent_id))) return reply(422, {});
    notes.set(String(note.id), { ...note, self: `/notes/${note.id}` });
    return reply(201, note, { location: `/notes/${note.id}` });
  };
}

const NOTES = record(notesApi(12), (call) => {
  const headers = { ...JSON_TYPE, authorization: `Bearer ${call('POST', '/login').token}` };
  const { id } = call('POST', '/notes', '{"words":3}', headers);
  const child = call('POST', '/notes', json({ parent_id: id, words: 12 }), headers);
  call('GET', '/users/12', '', headers);
  call('GET', `/notes/${child.id}?page=12`, '', headers);
});

it.each(['har', 'gor'])('sends each side its own token and IDs, and nothing else anew (%s)', async (format) => {
  const { report, modern } = await follow(notesApi(1), notesApi(501), NOTES[format]);
  expect(report).toMatchObject({ matched: 5, differences: [], turnedAway: 0, departed: 0 });
  expect(sent(modern).slice(2)).toEqual([
    'POST /notes {"parent_id":501,"words":12}',
    'GET /users/12',
    'GET /notes/502?page=12',
  ]);
});

it("follows an ID that legacy gives out as recorded, and keeps the sides' tokens out of the report", async () => {
  const { report, differences, modern } = await follow(
    notesApi(12),
    notesApi(501, (note) => ({ ...note, words: 0 })),
    NOTES.har,
  );
  expect(differences).toEqual(['value words']);
  expect(json(report)).not.toContain(modern.seen[1].headers.authorization.slice('Bearer '.length));
});

it.each([
  ['the wrong one of its own IDs', (note) => ({ ...note, parent_id: note.id }), 'value parent_id'],
  ['a number that happens to be its ID', (note) => ({ ...note, words: 501 }), 'value words'],
])('still reports %s', async (_, change, expected) => {
  expect((await follow(notesApi(12), notesApi(501, change), NOTES.har)).differences).toEqual([expected]);
});

it('reports the step at which modern fails, and not each one that rests on it', async () => {
  const api = notesApi(501);
  const broken = (request) => (request.url === '/notes' ? reply(500, {}) : api(request));
  const { report, differences } = await follow(notesApi(1), broken, NOTES.har);
  expect(differences).toEqual(['status status']);
  expect(report).toMatchObject({
    mismatched: 1,
    reasons: [{ reason: expect.stringContaining('modern did not give out') }],
  });
});

it('replaces each long ID once, where one side gives out the next recorded one', async () => {
  const client = (call) => {
    const headers = { ...JSON_TYPE, authorization: `Bearer ${call('POST', '/login').token}` };
    const ids = [1, 2].map(() => call('POST', '/notes', '{}', headers).id);
    call('GET', `/users/1?notes=${ids.join('-')}`, '', headers);
  };
  const { modern } = await follow(notesApi(1), notesApi(10_000_002), record(notesApi(10_000_001), client).har);
  expect(modern.seen[3].url).toBe('/users/1?notes=10000002-10000003');
});

it('does not take the ID in the answer to an action for a new one', async () => {
  const app =
    (id, paid = id) =>
    ({ url }) =>
      ({ '/carts': reply(201, { id }), [`/carts/${id}/pay`]: { id: paid } })[url] ?? {};
  const { har } = record(app(12), (call) => ['/carts', '/carts/12/pay', '/users/12'].map((url) => call('POST', url)));
  const { differences, modern } = await follow(app(1), app(501, 502), har);
  expect([differences, sent(modern)]).toEqual([['value id'], ['POST /carts', 'POST /carts/501/pay', 'POST /users/12']]);
});

it('signs in at legacy where only legacy serves that, and gives modern its token', async () => {
  const migration = { routes: [{ match: 'GET /users/:id' }] };
  const { legacy, modern, report } = await follow(notesApi(1), { id: 12 }, NOTES.har, { migration });
  expect([sent(legacy), report.matched]).toEqual([['POST /login', 'GET /users/12'], 1]);
  expect(modern.seen[0].headers.authorization).toBe(legacy.seen[1].headers.authorization);
});

/** A site with a session cookie, a token in each form that works once, and slugs of its own. */
function site(suffix) {
  const sessions = new Map();
  const page = (html, headers = {}) => typed('text/html', `<html><body>${html}</body></html>`, headers);
  return ({ method, url, text, headers }) => {
    const session = sessions.get(/sid=([^;]+)/.exec(headers.cookie)?.[1]);
    if (url.startsWith('/new')) {
      const [sid, csrf] = [randomBytes(8).toString('hex'), token()];
      sessions.set(sid, { csrf, user: url.slice('/new/'.length) });
      return page(`<form><input name="_csrf" value="${csrf}"></form>`, { 'set-cookie': `sid=${sid}; Path=/` });
    }
    if (!session) return new Reply('', { location: '/login' }, 302);
    if (method === 'GET')
      return url === `/posts/${session.slug}` ? page(`${session.user} <a href="${url}/edit">Edit</a>`) : reply(404, {});
    if (new URLSearchParams(text).get('_csrf') !== session.csrf) return reply(403, {});
    session.slug = `by-${session.user}-${suffix}`;
    return new Reply('', { location: `/posts/${session.slug}` }, 303);
  };
}

const POSTS = record(site('x'), (call) => {
  const forms = ['ann', 'bob'].map((user) => call('GET', `/new/${user}`));
  for (const { headers, body } of forms) {
    const cookie = `lang=en; ${headers['set-cookie'].split(';')[0]}`;
    const form = new URLSearchParams({ _csrf: /value="(.*?)"/.exec(body)[1] }).toString();
    call('GET', call('POST', '/posts', form, { ...FORM_TYPE, cookie }).headers.location, '', { cookie });
  }
  call('GET', '/posts/by-ann-x');
});

it("keeps each client's cookies, form tokens and slugs apart", async () => {
  const { report, modern } = await follow(site('old'), site('new'), POSTS.har);
  expect(report).toMatchObject({ matched: 7, turnedAway: 1, departed: 0 });
  expect(modern.seen[5]).toMatchObject({
    url: '/posts/by-bob-new',
    headers: { cookie: expect.stringMatching(/^lang=en; sid=/) },
  });
});

it('follows a HAR that was exported without its cookies', async () => {
  const { log } = JSON.parse(POSTS.har);
  const entries = [0, 2, 3].map((at) => log.entries[at]);
  for (const message of entries.flatMap(({ request, response }) => [request, response])) {
    message.headers = message.headers.filter(({ name }) => !name.endsWith('cookie'));
  }
  const { report } = await follow(site('old'), site('new'), json({ log: { entries } }));
  expect(report).toMatchObject({ matched: 3, turnedAway: 0, departed: 0 });
});

it('carries nothing without --allow-writes, and says that the requests were turned away', async () => {
  const { report } = await comparePairs(notesApi(1), notesApi(501), { recording: NOTES.har });
  expect(report).toMatchObject({ compared: 2, turnedAway: 2, departed: 2 });
  expect(report.routes.flatMap(({ statuses }) => statuses)).toContainEqual({
    legacy: 401,
    modern: 401,
    recorded: 200,
    count: 1,
  });
});
