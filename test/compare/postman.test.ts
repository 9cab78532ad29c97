import { describe, expect, it } from 'vitest';
import { headerValue } from '../../acl/index.js';
import { brief, read } from './entries.js';

const json = JSON.stringify;

describe('a Postman collection', () => {
  const variable = [
    { key: 'base', value: 'https://{{site}}/api' },
    { key: 'site', value: 'app.test' },
    { key: 'id', value: 7 },
  ];
  const collection = (item, more = {}) =>
    json({ info: { _postman_id: 'c', name: 'Things' }, item, variable, ...more }, null, '\t');
  const post = (body) => ({ request: { method: 'POST', url: '{{base}}/a', body } });

  it('is read in order, through folders, with its variables', async () => {
    const url = {
      raw: '{{base}}/a/:thing?b=1',
      host: ['{{base}}'],
      path: ['a', ':thing'],
      query: [
        { key: 'b', value: 'x&{{id}}' },
        { key: 'off', value: '1', disabled: true },
        { key: 'flag', value: null },
      ],
      variable: [{ key: 'thing', value: '{{id}}' }],
    };
    const items = [
      { item: [{ request: { url, body: { mode: 'raw', raw: 'pruned' } } }] },
      { request: 'app.test:81/b' },
      post({ mode: 'raw', raw: '{"id":{{id}}}' }),
      post({
        mode: 'urlencoded',
        urlencoded: [
          { key: 'a', value: 'x {{id}}' },
          { key: 'b', disabled: true },
        ],
      }),
      post({ mode: 'graphql', graphql: { query: '{ a }', variables: '{"id":{{id}}}' } }),
    ];
    expect(await brief(collection(items), { variables: new Map([['site', 'staging.test']]) })).toEqual([
      'GET staging.test/api/a/7?b=x%267&flag',
      'GET app.test:81/b',
      'POST staging.test/api/a  {"id":7}',
      'POST staging.test/api/a  a=x+7',
      'POST staging.test/api/a  {"query":"{ a }","variables":{"id":7}}',
    ]);
  });

  it('signs in as the nearest folder says', async () => {
    const request = (auth) => ({ request: { url: '/a', auth } });
    const auth = { type: 'bearer', bearer: [{ key: 'token', value: 't{{id}}' }] };
    const items = [
      request(null),
      request({ type: 'noauth' }),
      request({ type: 'basic', basic: { username: 'a', password: 'b' } }),
    ];
    const entries = await read(collection(items, { auth }));
    expect(entries.map((entry) => headerValue(entry.request.headers, 'authorization'))).toEqual([
      'Bearer t7',
      undefined,
      'Basic YTpi',
    ]);
  });

  it('leaves out what needs a value that it lacks, unless --header replaces that', async () => {
    const event = [{ listen: 'test', script: { exec: ['pm.collectionVariables.set("id", pm.response.json().id);'] } }];
    const items = [
      { request: '{{other}}/a' },
      { request: '/a/{{id}}', event },
      post({ mode: 'formdata', formdata: [{ key: 'f', type: 'file', src: 'a.png' }] }),
      { request: { url: '/a', auth: { type: 'awsv4' } } },
    ];
    expect(await brief(collection(items))).toEqual([
      'the variable other has no value: give it with --var',
      'the variable id is set by a script, which is not run: give it with --var',
      'an uploaded file was not recorded',
      expect.stringContaining('it signs in by awsv4'),
    ]);
    expect((await brief(collection(items), { replacedHeaders: new Set(['authorization']) }))[3]).toBe('GET /a');
  });
});
