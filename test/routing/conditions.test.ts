import { describe, expect, test } from 'vitest';
import { operationNamesIn } from '../../proxy/routing/graphql.js';
import { FORM_TYPE, JSON_TYPE, routerOf, THINGS } from './support.js';

describe('JSON-RPC', () => {
  const operation = (name, more) => ({
    match: 'POST /rpc',
    when: { 'body.method': name },
    key: 'body.params.id',
    ...more,
  });
  const { route, router } = routerOf(
    [
      operation('thing.get', { kind: 'read' }),
      operation(['thing.set', 'thing.put']),
      operation('thing.drop', { kind: 'delete' }),
    ],
    { keys: { perRequest: 3 } },
  );
  const post = (body) => route('POST /rpc', JSON_TYPE, typeof body === 'string' ? body : JSON.stringify(body));
  const call = (method, id) => ({ jsonrpc: '2.0', method, params: { id } });

  test('each operation has its own route and label', () => {
    expect(post(call('thing.get', 7))).toMatchObject({ kind: 'read', pinned: false, key: '7' });
    expect(post(call('thing.put', 7))).toMatchObject({ kind: 'write', label: 'POST /rpc [body.method=thing.set+1]' });
  });

  test.each([
    call('other.set', 7),
    { method: 'other.list' },
    [call('other.set', 7)],
    [],
    '',
    '{"method":"thing.settle',
    'null',
  ])('the rest of the endpoint passes untouched: %j', (body) => expect(post(body)).toBeUndefined());

  test.each([
    '{"method":"Thing.Set","params":{"id":7}}',
    '{"Method":"thing.set","params":{"id":7}}',
    '{"method":"thing.set","method":"other","params":{"id":7}}',
    '{"method":"thing\\u002eset","method":"other","params":{"id":7}}',
  ])('%s may be the operation, so legacy gets it under its key', (body) => {
    expect(post(body)).toMatchObject({ kind: 'write', pinned: true, key: '7' });
  });

  test('a body that only a lenient parser could take for the operation has an unreadable key', () => {
    expect(post("{method:'thing.set',params:{id:7}}")).toMatchObject({ pinned: true, state: 'unreadable' });
  });

  test('a batch stays whole, and names the key of each listed call with the worst that befalls it', () => {
    const batch = [call('thing.get', 2), call('other.set', 9), call('thing.drop', 1), call('thing.set', 1), 5];
    expect(post(batch)).toMatchObject({
      kind: 'write',
      pinned: true,
      keys: [
        { migration: 'things', key: '1', kind: 'delete' },
        { migration: 'things', key: '2', kind: 'read' },
      ],
    });
    expect(post([call('thing.get', 2)])).toMatchObject({ kind: 'read', pinned: true, state: 'several' });
    expect(post([call('thing.get', 2), call('thing.set')]).state).toBe('unreadable');
    expect(post([1, 2, 3, 4].map((id) => call('thing.set', id))).why).toMatch(/keys.perRequest, 3/);
  });

  test('a batch too long to take apart does not pass by if it holds the operation', () => {
    const others = Array.from({ length: 10_001 }, () => ({}));
    expect([post(others), post([...others, call('thing.set', 1)]).state]).toEqual([undefined, 'unreadable']);
  });

  test('only a request that some condition could take is asked for its body', () => {
    expect(router.needsBody('POST', '/rpc', JSON_TYPE)).toBe(true);
    expect([router.needsBody('GET', '/rpc', []), router.needsBody('POST', '/other', JSON_TYPE)]).toEqual([
      false,
      false,
    ]);
    expect(routerOf().router.needsBody('PATCH', '/things/1', JSON_TYPE)).toBe(false);
  });
});

describe('SOAP', () => {
  const envelope = (inner, uri = 'http://schemas.xmlsoap.org/soap/envelope/') =>
    `<e:Envelope xmlns:e="${uri}"><e:Header><Get/></e:Header><e:Body>${inner}</e:Body></e:Envelope>`;
  const GET = '<t:Get xmlns:t="urn:things"><t:No>7</t:No></t:Get>';
  const keyed = (when) => routerOf([{ match: 'POST /soap', when, key: 'body.soap:Envelope.soap:Body.Get.No' }]).route;

  test.each([
    [['Content-Type', 'text/xml', 'SOAPAction', '"urn:things#Get"'], '7'],
    [['Content-Type', 'text/xml', 'soapaction', 'urn:things#Get'], '7'],
    [['Content-Type', 'application/soap+xml; charset=utf-8; action="urn:things#Get"'], '7'],
    [['Content-Type', 'text/xml', 'SOAPAction', '"urn:things#Set"'], undefined],
    [['Content-Type', 'text/xml'], undefined],
  ])('the action in %j gives the key %s', (headers, key) => {
    expect(keyed({ 'header.soapaction': 'urn:things#Get' })('POST /soap', headers, envelope(GET))?.key).toBe(key);
  });

  test.each([
    ['Get', envelope(GET), true],
    ['Get', envelope(GET, 'http://www.w3.org/2003/05/soap-envelope'), true],
    ['Get', `<request>${GET}</request>`, true],
    ['{urn:things}Get', envelope('<Get xmlns="urn:things"/>'), true],
    ['{urn:others}Get', envelope(GET), false],
    ['Get', envelope(`<Set>${GET}</Set>`), false],
  ])('the element %s is in %s: %s', (element, body, matches) => {
    const found = keyed({ 'body.element': element })('POST /soap', ['Content-Type', 'text/xml'], body);
    expect(found?.pinned).toBe(matches ? false : undefined);
  });
});

describe('GraphQL', () => {
  const { route } = routerOf([
    { match: 'POST /graphql', when: { 'body.operationName': 'Pay' }, key: 'body.variables.id' },
    { match: 'GET /graphql', when: { 'query.operationName': 'Show' } },
  ]);

  test.each([
    [{ operationName: 'Pay', query: 'query A { a } mutation Pay { b }' }, false],
    [{ query: 'mutation Pay($id: ID!) { pay(id: $id) }' }, false],
    [{ operationName: null, query: '# query Other\nmutation Pay { b }' }, false],
    [{ query: 'query A { a } mutation Pay { b }' }, true],
    [{ operationName: 'A', query: 'query A { a } mutation Pay { b }' }, undefined],
    [{ query: '{ Pay(note: "mutation Pay {") }' }, undefined],
  ])('%j is pinned: %s', (request, pinned) => {
    const body = JSON.stringify({ ...request, variables: { id: 7 } });
    expect(route('POST /graphql', JSON_TYPE, body)?.pinned).toBe(pinned);
  });

  test('the text names the operation in a query or as the whole body too', () => {
    expect(route('GET /graphql?query=query+Show%7Ba%7D').pinned).toBe(false);
    expect(route('GET /graphql?query=query+Other%7Ba%7D')).toBeUndefined();
    expect(route('POST /graphql', ['Content-Type', 'application/graphql'], 'mutation Pay { a }').pinned).toBe(false);
  });

  test('fragments, directives, strings and default values name no operation', () => {
    const text =
      'fragment F on query { a } query @live { a(b: """ } query X { """) } query Q($a: I = { b: 1 }) @c { a }';
    expect(operationNamesIn(text)).toEqual(['', 'Q']);
  });
});

describe('the head of a request', () => {
  const under = (when) => routerOf([{ ...THINGS[1], when }]).route;

  test.each([
    [{ 'header.host': 'a.shop.test' }, ['Host', 'A.Shop.Test.:8080'], true],
    [{ host: 'a.shop.test:81' }, ['Host', 'a.shop.test:8080'], false],
    [{ host: '*.shop.test' }, ['Host', 'a.shop.test'], true],
    [{ host: '*.shop.test' }, ['Host', 'myshop.test'], false],
    [{ subdomain: ['a', 'b'] }, ['Host', 'b.shop.test'], true],
    [{ 'cookie.beta': 1, 'header.x-v': 2 }, ['Cookie', 'a=1; beta=1', 'X-V', '2'], true],
    [{ 'cookie.beta': 1, 'header.x-v': 2 }, ['Cookie', 'beta=1'], false],
    [{ 'header.x-v': 2 }, ['X-V', '1', 'X-V', '2'], false],
  ])('%j lets modern serve %j: %s', (when, headers, moves) => {
    expect(under(when)('GET /things/1', headers)?.pinned === false).toBe(moves);
  });

  test("another host's requests pass by, but another version's are still about the entity", () => {
    expect(under({ host: 'a.test' })('PUT /things/1', ['Host', 'b.test'])).toBeUndefined();
    expect(under({ host: 'a.test' })('PUT /things/1', ['Host', 'a.test'])).toMatchObject({ key: '1', pinned: true });
    expect(under({ 'header.x-v': 2 })('PUT /things/1', FORM_TYPE)).toMatchObject({ key: '1', pinned: true });
  });

  test('a label shows no value that may be a secret', () => {
    const headers = ['x-api-key', 'hush'];
    expect(under({ 'header.x-api-key': 'hush' })('GET /things/1', headers).label).not.toContain('hush');
  });

  test.each([
    [['X-Tester', 'yes'], '1', 'header.x-tester'],
    [['Cookie', 'beta=2'], '1', 'cookie.beta'],
    [[], '42', 'key'],
    [['X-Tester', 'no'], '1', undefined],
  ])('always takes %j with the key %s by %s', (headers, key, entry) => {
    const always = { 'header.x-tester': 'yes', 'cookie.beta': [1, 2], key: '042' };
    const { router } = routerOf(THINGS, { always, keys: { ignoreZeros: true } });
    expect(router.always(router.match('GET', `/things/${key}`, headers), key)).toBe(entry);
  });
});
