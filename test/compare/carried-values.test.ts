import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { Reply, typed } from '../support/pairs.js';
import { FORM_TYPE, follow, JSON_TYPE, record, reply } from './record.js';

const json = JSON.stringify;
const hash = (text, as) => createHash('sha1').update(text).digest(as);
const page = (html) => typed('text/html', `<html><body>${html}</body></html>`);
const xml = (inner) => typed('text/xml', `<Envelope><Body>${inner}</Body></Envelope>`);
const redirect = (location) => new Reply('', { location }, 302);
const cookie = (line) => reply(200, {}, { 'set-cookie': line });

const get = (url, headers = {}) => ['GET', url, '', headers];
const post = (url, body, headers = {}) => ['POST', url, json(body), { ...JSON_TYPE, ...headers }];
const form = (url, fields) => ['POST', url, `${new URLSearchParams(fields)}`, FORM_TYPE];
const soap = (inner) => ['POST', '/service', xml(inner).body, { 'content-type': 'text/xml' }];
const bearer = (value) => get('/me', { authorization: `Bearer ${value}` });

/** The recorded value, legacy's and modern's. */
const NAMES = ['recorded', 'old', 'new'];
const HEX = NAMES.map((name) => hash(name, 'hex'));
const BASE64 = NAMES.map((name) => `${hash(name, 'base64')}+/=`);
const WORDS = NAMES.map((name) => `pass-of-${name}`);
const SHORT = ['r1', 'o2', 'n3'];
const COUNTED = [12, 40, 901];
const AS_RECORDED = [12, 12, 901];

const [LOGIN, FORM, CREATE] = [post('/login', {}), get('/form'), post('/orders', {})];

// biome-ignore format: one way on each line
const WAYS = [
  ['a token in a header', SHORT, LOGIN, (v) => reply(200, {}, { 'x-auth-token': v }), (v) => get('/me', { 'x-auth-token': v })],
  ['a token called key', HEX, LOGIN, (key) => ({ key }), (v) => get('/me', { authorization: `Token ${v}` })],
  ['a token under any name', WORDS, LOGIN, (pass) => ({ data: { pass } }), bearer],
  ['a token that legacy gives out as recorded', [WORDS[0], WORDS[0], WORDS[2]], LOGIN, (pass) => ({ pass }), bearer],
  ['a short token under any name', SHORT, LOGIN, (t) => ({ t }), bearer],
  ['a token that a read gives out under any name', WORDS, FORM, (value) => ({ value }), (v) => post('/a', {}, { 'x-csrf': v })],
  ['a token as the whole answer', WORDS, LOGIN, (v) => typed('text/plain', v), bearer],
  ['a token with its scheme', HEX, LOGIN, (v) => ({ token: `Bearer ${v}` }), bearer],
  ['a token with another scheme', HEX, LOGIN, (v) => reply(200, {}, { authorization: `Token ${v}` }), (v) => get('/me', { authorization: `Token ${v}` })],
  ['a token in a form-encoded answer', BASE64, LOGIN, (v) => typed(FORM_TYPE['content-type'], `access_token=${encodeURIComponent(v)}`), (v) => get(`/me?access_token=${encodeURIComponent(v)}`)],
  ['a token that starts with a slash', BASE64.map((v) => `/${v}`), LOGIN, (token) => ({ token }), bearer],
  ['an ID as a whole text', COUNTED, CREATE, (v) => typed('text/plain', `${v}\n`), (v) => get(`/orders/${v}`)],
  ['a token in a fragment', HEX, LOGIN, (v) => redirect(`/app#access_token=${v}&type=bearer`), bearer],
  ['a token that is sent as a Basic user', HEX, LOGIN, (token) => ({ token }), (v) => get('/me', { authorization: `Basic ${btoa(`${v}:x`)}` })],
  ['a token that a script makes a cookie of', SHORT, LOGIN, (token) => ({ token }), (v) => get('/me', { cookie: `token=${v}` })],
  ['a code in a redirect', HEX, get('/authorize'), (v) => redirect(`https://app.test/back?code=${v}`), (code) => form('/token', { code })],
  ['a session in SOAP', WORDS, soap('<login/>'), (v) => xml(`<sessionId>${v}</sessionId>`), (v) => soap(`<list><sessionId>${v}</sessionId></list>`)],
  ['a session in a path', HEX, LOGIN, (v) => redirect(`/home;jsessionid=${v}`), (v) => get(`/cart;jsessionid=${v}`)],
  ['a cookie that is repeated in a header', BASE64, FORM, (v) => cookie(`XSRF-TOKEN=${encodeURIComponent(v)}`), (v) => post('/a', {}, { 'x-xsrf-token': v })],
  ['a short cookie', SHORT, LOGIN, (v) => cookie(`s=${v}; HttpOnly`), (v) => get('/me', { cookie: `s=${v}` })],
  ['a token in a meta tag', BASE64, FORM, (v) => page(`<meta name="csrf-token" content="${v}">`), (v) => post('/a', {}, { 'x-csrf-token': v })],
  ['a token in an attribute', HEX, FORM, (v) => page(`<div data-csrf="${v}"></div>`), (v) => form('/a', { _csrf: v })],
  ['a hidden field of any name', WORDS, FORM, (v) => page(`<input type="hidden" name="fkey" value="${v}">`), (fkey) => form('/a', { fkey })],
  ['a hidden field whose name is the token', HEX, FORM, (v) => page(`<input type="hidden" name="${v}" value="1">`), (v) => form('/a', { [v]: 1 })],
  ['a view state', BASE64, FORM, (v) => page(`<input name="__VIEWSTATE" value="${v}">`), (v) => form('/a', { __VIEWSTATE: v })],
  ['a nonce in a relative link', HEX, FORM, (v) => page(`<a href="post.php?do=trash&amp;_wpnonce=${v}">x</a>`), (v) => get(`/post.php?do=trash&_wpnonce=${v}`)],
  ['an ID in Location alone', AS_RECORDED, CREATE, (v) => new Reply('', { location: `https://app.test/orders/${v}` }, 201), (v) => get(`/orders/${v}/lines`)],
  ['an ID in the query of a redirect', AS_RECORDED, form('/save.php', {}), (v) => redirect(`view.php?id=${v}`), (v) => get(`/view.php?id=${v}`)],
  ['an ID in a relative Location', COUNTED, CREATE, (v) => new Reply('', { location: `orders/${v}` }, 201), (v) => get(`/orders/${v}`)],
  ['an ID in a header', COUNTED, CREATE, (v) => reply(201, {}, { 'x-order-id': `${v}` }), (v) => get(`/orders/${v}`)],
  ['an ID as the whole answer', COUNTED, CREATE, (v) => v, (v) => get(`/orders/${v}.json`)],
  ['an ID under an old name', AS_RECORDED, post('/ord/save.do', {}), (v) => ({ RC: 0, ORD_NO: v }), (v) => get(`/ord/get.do?ORD_NO=${v}`)],
  ['an ID that a later body names', COUNTED, CREATE, (id) => ({ data: { id } }), (v) => post('/payments', { orderId: v })],
  ['an ID in a list of IDs', COUNTED, CREATE, (id) => ({ id }), (v) => post('/orders/close', { ids: [v] })],
  ['an ID in a link that a later body holds', COUNTED, CREATE, (id) => ({ id }), (v) => post('/payments', { order: `/orders/${v}` })],
  ['an ID in an OData path', COUNTED, post('/Orders', {}), (Id) => reply(201, { Id }), (v) => get(`/Orders(${v})/Lines`)],
  ['an ID under another collection', COUNTED, post('/checkout', {}), (v) => ({ order_id: v }), (v) => get(`/orders/${v}`)],
  ["a new item's ID", COUNTED, CREATE, (id) => reply(201, { id: 5, lines: [{ id }] }), (v) => ['DELETE', `/orders/5/lines/${v}`]],
  ['an ID in SOAP', COUNTED, soap('<createOrder/>'), (v) => xml(`<order id="${v}"/>`), (v) => soap(`<getOrder><orderId>${v}</orderId></getOrder>`)],
  ['an ID in GraphQL variables', COUNTED, post('/graphql', { query: 'mutation{createOrder{id}}' }), (id) => ({ data: { createOrder: { id } } }), (id) => post('/graphql', { query: 'query($id:ID){order(id:$id){total}}', variables: { id } })],
  ['an ID in a GraphQL query', COUNTED, post('/graphql', { query: 'mutation{createOrder{id}}' }), (id) => ({ data: { createOrder: { id } } }), (v) => post('/graphql', { query: `{order(id: ${v}){lines(first: 12){sku}}}` })],
  ['an ID on the page that a form answers with', COUNTED, form('/orders', {}), (v) => page(`<a href="/orders/${v}">Order ${v}</a>`), (v) => get(`/orders/${v}`)],
  ['a slug', ['hi', 'hi', 'hi-2'], post('/articles', { title: 'Hi' }), (slug) => ({ article: { slug } }), (v) => get(`/articles/${v}/comments`)],
  ['a slug that is the title', ['hello', 'hello', 'hello-2'], post('/articles', { title: 'hello' }), (slug) => reply(201, { id: 1, slug }), (v) => get(`/articles/${v}`)],
  ['a slug under any name', WORDS, post('/articles', {}), (permalink) => reply(201, { id: 1, permalink }), (v) => get(`/articles/${v}`)],
  ['a job to poll', HEX, post('/exports', {}), (v) => reply(202, { poll: `/jobs/${v}` }), (v) => get(`/jobs/${v}`)],
  ['a cursor', BASE64, get('/orders'), (v) => ({ next_cursor: v }), (v) => get(`/orders?cursor=${encodeURIComponent(v)}`)],
  ['a cursor in a Link header', HEX, get('/orders'), (v) => reply(200, {}, { link: `</orders?after=${v}>; rel="next"` }), (v) => get(`/orders?after=${v}`)],
  ['an ETag', HEX, get('/orders/1'), (v) => reply(200, {}, { etag: `W/"${v}"` }), (v) => ['PUT', '/orders/1', '', { 'if-match': `W/"${v}"` }]],
  ['a short ETag', [3, 3, 1], get('/orders/1'), (v) => reply(200, {}, { etag: `"${v}"` }), (v) => ['PUT', '/orders/1', '', { 'if-match': `"${v}"` }]],
  ['a version', [3, 7, 7], get('/orders/1'), (v) => ({ lock_version: v }), (v) => ['PUT', '/orders/1', json({ lock_version: v, count: 3 }), JSON_TYPE]],
  ['a revision', HEX, get('/orders/1'), (_rev) => ({ _rev }), (v) => ['DELETE', `/orders/1?rev=${v}`]],
];

it.each(WAYS)('carries %s', async (_, values, first, give, use) => {
  const [recorded, legacy, modern] = values.map((value) => (request) => {
    const is = ([method, url, text = '', headers = {}]) =>
      `${request.method} ${request.url} ${request.text.replace(/^<\?xml.*?>\s*/, '')}` === `${method} ${url} ${text}` &&
      Object.entries(headers).every(([name, sent]) => request.headers[name] === sent);
    return is(first) ? give(value) : reply(is(use(value)) ? 200 : 400, {});
  });
  const { har } = record(recorded, (call) => [first, use(values[0])].map((request) => call(...request)));
  const { report, differences } = await follow(legacy, modern, har);
  expect({ ...report, differences }).toMatchObject({ matched: 2, departed: 0, differences: [] });
});

it.each([
  ['list', (id) => [{ id }]],
  ['page', (id) => page(`<a href="/orders/${id}">Open</a>`)],
])('carries an ID that only the %s after a create shows', async (_, list) => {
  const app =
    (id) =>
    ({ method, url }) =>
      url === '/orders' ? (method === 'GET' ? list(id) : {}) : reply(url === `/orders/${id}` ? 200 : 404, {});
  const { har } = record(app(12), (call) => [CREATE, get('/orders'), get('/orders/12')].map((each) => call(...each)));
  expect((await follow(app(40), app(901), har)).report).toMatchObject({ matched: 3, departed: 0 });
});

it('leaves a short number alone where it is the ID of something else', async () => {
  const app = (id) => (request) => (request.url === '/orders' ? reply(201, { id }) : {});
  const later = [
    post('/graphql', { query: '{user(id: 12){orders(first: 12){total}}}' }),
    post('/graphql', { query: 'query($id:ID){user(id:$id){name}}', variables: { id: 12 } }),
    post('/users/close', { ids: [12], avatar: '/users/12' }),
    get('/Users(12)'),
  ];
  const { har } = record(app(12), (call) => [CREATE, ...later].map((request) => call(...request)));
  const { modern } = await follow(app(40), app(901), har);
  expect(modern.seen.slice(1).map(({ url, text }) => [url, text])).toEqual(later.map(([, url, text]) => [url, text]));
});

it.each([
  ['a title that the client sends back', ['Recorded title', 'old-title-1', 'new-title-2'], 'title'],
  ['a count of versions', [3, 7, 8], 'lock_version'],
])('still reports %s', async (_, values, name) => {
  const [recorded, legacy, modern] = values.map(
    (value) =>
      ({ method }) =>
        method === 'GET' ? { [name]: value } : {},
  );
  const { har } = record(recorded, (call) => call(...post('/orders/1', call(...get('/orders/1')))));
  expect((await follow(legacy, modern, har)).differences).toEqual([`value ${name}`]);
});
