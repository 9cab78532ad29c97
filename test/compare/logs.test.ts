import { expect, it } from 'vitest';
import { comparePairs, entriesOf } from '../support/pairs.js';
import { brief, read } from './entries.js';

const json = JSON.stringify;

const common = (request) => `198.51.100.4 - - [03/Mar/2026:08:00:00 -0600] "${request} HTTP/1.1" 200 5`;
const haproxy = (rest) =>
  `Mar  3 08:00:00 edge haproxy[77]: 198.51.100.4:5100 [03/Mar/2026:08:00:00.125] www~ pool/one 0/0/-1/2/+3 404 +90 - - ---- 1/1/0/0/0 0/0 ${rest}`;
const balanced = (request) =>
  `2026-03-03T08:00:00.125000Z edge 198.51.100.4:5100 - -1 -1 -1 503 - 50 90 "${request}" "agent/1" - -`;
const envoy = (request, middle) =>
  `[2026-03-03T08:00:00.125Z] "${request} HTTP/2" 200 - ${middle} 5 3 2 "198.51.100.4" "agent/1" "r-1" "app.test" "10.0.0.9:80"`;
const TIME = '2026-03-03T08:00:00.125000001Z';
const IIS =
  '#Software: Microsoft Internet Information Services 10.0\r\n#Fields: date time cs-method cs-uri-stem cs-uri-query cs-host sc-status\r\n';
const CLOUDFRONT =
  '#Version: 1.0\n#Fields: date time x-edge-location cs-method cs(Host) cs-uri-stem sc-status cs-uri-query x-host-header\n';

it.each([
  [
    'IIS',
    `${IIS}2026-03-03 08:00:00 GET /my+café/100%.asp q=a+b%26c app.test 200`,
    'GET app.test/my%20caf%C3%A9/100%25.asp?q=a+b%26c 200',
  ],
  [
    'IIS after an ASP error',
    `${IIS}2026-03-03 08:00:00 GET /a.asp id=7|12|800a000d|Type_mismatch - 500`,
    'GET /a.asp?id=7 500',
  ],
  [
    'W3C with new fields',
    `${IIS}#Fields: cs-uri cs(User-Agent) cs-method\n/a?b=1 "an ""odd"" one" PUT`,
    'PUT /a?b=1  no body',
  ],
  [
    'CloudFront',
    `${CLOUDFRONT}2026-03-03\t08:00:00\tAMS1\tGET\td1.cdn.test\t/a%2520b%2F\t000\tq=%253D\tapp.test`,
    'GET app.test/a%20b%2F?q=%3D',
  ],
  [
    'CloudFront in JSON',
    json({ 'cs-method': 'GET', 'cs-uri-stem': '/a', 'cs-uri-query': '-', 'x-host-header': 'app.test' }),
    'GET app.test/a',
  ],
  [
    'an Application Load Balancer',
    `h2 ${balanced('GET https://app.test:443/a?b=1 HTTP/2.0')} arn "Root=1"`,
    'GET app.test/a?b=1 503',
  ],
  ['a Classic Load Balancer', balanced('POST http://app.test:8080/a HTTP/1.1'), 'POST app.test:8080/a 503 no body'],
  ['HAProxy', haproxy('{app.test|agent 1} "GET /caf#C3#A9?q=#22 HTTP/1.1"'), 'GET /caf%C3%A9?q=" 404'],
  ['HAProxy over TLS', haproxy('"GET https://app.test/a HTTP/2.0" 0/0/0/0/0 app.test/TLSv1.3/X'), 'GET app.test/a 404'],
  ['HAProxy through syslog-ng', haproxy('\\"DELETE /a HTTP/1.1\\"'), 'DELETE /a 404'],
  ['HAProxy in the common format', `${common('GET /#C3#A9')} "" "" 5100 125 "www" "pool"`, 'GET /%C3%A9 200'],
  ['Envoy', envoy('POST /a', '0'), 'POST app.test/a 200'],
  ['Istio', envoy('DELETE /a', 'via_upstream - "-" 12'), 'DELETE app.test/a 200 no body'],
  ['an older Istio', envoy('POST /a', '"-" "-" 0'), 'POST app.test/a 200'],
  [
    'Istio in JSON',
    json({
      authority: 'app.test',
      method: 'POST',
      path: '/a?b=1',
      bytes_received: 0,
      response_code: 200,
      route_name: null,
    }),
    'POST app.test/a?b=1 200',
  ],
  [
    "Caddy's console",
    `2026/03/03 08:00:00.125\t\x1b[34mINFO\x1b[0m\thttp.log.access.log0\thandled request\t${json({ request: { method: 'POST', uri: '/a' }, bytes_read: 0, status: 200 })}`,
    'POST /a 200',
  ],
  [
    'AWS WAF',
    json({
      timestamp: 1,
      httpRequest: { httpMethod: 'DELETE', uri: '/a', args: 'b=1', headers: [{ name: 'Host', value: 'app.test' }] },
    }),
    'DELETE app.test/a?b=1',
  ],
  [
    "Cloudflare's analytics",
    json({
      clientRequestHTTPMethodName: 'DELETE',
      clientRequestHTTPHost: 'app.test',
      clientRequestPath: '/a',
      clientRequestQuery: '?b=1',
    }),
    'DELETE app.test/a?b=1',
  ],
  [
    'an Azure gateway',
    json({
      properties: {
        httpMethod: 'GET',
        originalRequestUriWithArgs: '/a?b=1',
        requestUri: '/rewritten',
        host: '10.0.0.9',
        originalHost: 'app.test',
        httpStatus: 200,
      },
    }),
    'GET app.test/a?b=1 200',
  ],
  [
    'W3C names in JSON',
    json({ CsMethod: 'GET', CsUriStem: '/a', CsUriQuery: null, CsHost: 'app.test', ScStatus: 200 }),
    'GET app.test/a 200',
  ],
  ['Logstash', json({ message: common('GET /a'), path: '/var/log/access.log' }), 'GET /a 200'],
  ['Loki', json({ labels: {}, line: common('GET /a'), timestamp: TIME }), 'GET /a 200'],
  ["Google Cloud's agent", json({ jsonPayload: { message: common('GET /a') } }), 'GET /a 200'],
  [
    'a line that a collector has parsed',
    json({ stream: 'stdout', message: 'done', method: 'GET', url: '/a' }),
    'GET /a',
  ],
  ['a dash for a body', json({ method: 'POST', uri: '/a', status: 200, body: '-' }), 'POST /a 200 no body'],
  [
    'a log with no time or status',
    json({ method: 'POST', uri: '/a', remote_addr: '198.51.100.4' }),
    'POST /a  no body',
  ],
  ['a trace that reads like a query', json({ method: 'GET', uri: '/a', trace: 'Root=1-2', query: '{}' }), 'GET /a'],
  ['Traefik', `${common('GET /a?b=1')} "-" "-" 7 "web@docker" "http://10.0.0.9:80" 3ms`, 'GET /a?b=1 200'],
  [
    'Traefik in JSON',
    json({
      RequestAddr: 'app.test:8443',
      RequestHost: 'app.test',
      RequestMethod: 'POST',
      RequestPath: '/a?b=1',
      RequestContentSize: 0,
      OriginStatus: 502,
      DownstreamStatus: 200,
    }),
    'POST app.test:8443/a?b=1 200',
  ],
  [
    'Google Cloud',
    json(
      [
        {
          httpRequest: { requestMethod: 'PUT', requestUrl: 'https://app.test/a?b=1', requestSize: '412', status: 200 },
        },
      ],
      null,
      2,
    ),
    'PUT app.test/a?b=1 200 no body',
  ],
  [
    'Google Cloud, around a line',
    json([{ textPayload: common('GET /a'), resource: { type: 'k8s_container' } }]),
    'GET /a 200',
  ],
  [
    'Cloudflare',
    json({
      ClientRequestHost: 'app.test',
      ClientRequestMethod: 'GET',
      ClientRequestPath: '/a',
      ClientRequestURI: '/a?b=1',
      EdgeResponseStatus: 200,
    }),
    'GET app.test/a?b=1 200',
  ],
  [
    'Caddy',
    json({ ts: 1, request: { method: 'GET', host: 'app.test', uri: '/a?b=1', headers: {} }, status: 200 }),
    'GET app.test/a?b=1 200',
  ],
  [
    'the Elastic schema',
    json({
      host: { name: 'box' },
      http: { request: { method: 'delete' }, response: { status_code: 204 } },
      url: { path: '/a', query: 'b=1' },
    }),
    'DELETE /a?b=1 204',
  ],
  [
    'a query as an object',
    json({ req: { method: 'GET', path: '/a', query: { b: ['1', 'x y'] } }, res: { statusCode: 200 } }),
    'GET /a?b=1&b=x+y 200',
  ],
  ['a space in a request line', json({ request: 'GET /a?q=x y HTTP/1.1' }), 'GET /a?q=x%20y'],
  [
    'a logged body',
    json({
      request_method: 'POST',
      uri: '/a',
      args: 'b=1',
      status: '201',
      request_body: 'x=1',
      content_type: 'text/plain',
    }),
    'POST /a?b=1 201 x=1',
  ],
  [
    'a body that was not logged',
    json({ request_method: 'POST', request_uri: '/a', status: '201', request_body: '' }),
    'POST /a 201 no body',
  ],
  ['a write that a person listed', json({ method: 'POST', url: '/a/cancel' }), 'POST /a/cancel'],
  ['Docker', json({ log: `${json({ method: 'GET', uri: '/é' })}\n`, stream: 'stdout', time: TIME }), 'GET /%C3%A9'],
  [
    'Docker, in pieces',
    ['198.51.100.4 - - [03/Mar/2026:08:00:00 -0600] "GET /lo', 'ng HTTP/1.1" 200 5\n']
      .map((log) => json({ log, stream: 'stdout' }))
      .join('\n'),
    'GET /long 200',
  ],
  [
    'Kubernetes, in pieces',
    `${TIME} stdout P {"url":"/a?q=x \n${TIME} stderr F \n${TIME} stdout F y"}`,
    'GET /a?q=x%20y',
  ],
  ['kubectl, with prefix and time', `[pod/web-1/nginx] ${TIME} ${common('GET /a')}`, 'GET /a 200'],
  ['Docker Compose', `\x1b[36mweb-1  | \x1b[0m${json({ method: 'GET', uri: '/a' })}`, 'GET /a'],
  ['a coloured line', `198.51.100.4 - - [03/Mar/2026 08:00:00] "\x1b[33mGET /a HTTP/1.1\x1b[0m" 404 -`, 'GET /a 404'],
  ['a request line alone', 'POST /a HTTP/1.1', 'POST /a  no body'],
  ['syslog', `Mar  3 08:00:00 box nginx[9]: ${common('GET /a')}`, 'GET /a 200'],
])('reads %s', async (_, content, expected) => {
  expect(await brief(`${content}\n`)).toEqual([expected]);
});

it.each([
  [json({ op: 'DELETE', uri: '/a' }), 'its method is under a field name that is not known'],
  [json({ uri: '/a', status: 204 }), 'the log does not hold its method'],
  [json({ method: 'GET', http_method: 'DELETE', uri: '/a' }), 'the entry names two methods'],
  [json({ method: 'GET', path: '/a', search_part: 'b=1' }), 'its query is under a field name that is not known'],
  [
    json({ method: 'GET', path: '/a', query: { b: { c: 1 } } }),
    'its query was logged in a form that cannot be sent again',
  ],
  [json({ method: 'GET', path: '/a', q: 'b=1&c=2' }), 'its query is under a field name that is not known'],
  [json({ method: 'GET', path: '/a', query: '{"b":1}' }), 'its query was logged in a form that cannot be sent again'],
  [json({ method: 'POST', url: '/a', payload: { b: 1 } }), 'its body seems to be under a field name that is not known'],
  [
    json({ method: 'DELETE', url: '/a', status: 204, data: 'ids' }),
    'its body seems to be under a field name that is not known',
  ],
  [json({ RequestMethod: 'DELETE', RequestPath: '/a', RequestContentSize: 9 }), 'its body was not recorded'],
  [json({ request: 'POST /a', request_body: 'x=1' }), 'the log holds its body, but not its Content-Type'],
  [
    json({ request: 'POST /a', request_body: 'x', content_type: 'a/b', content_length: 9 }),
    'the log cut its body short',
  ],
  [json({ log: '/usr/bin/start\n', stream: 'stdout' }), 'the line inside is no access log of a known format'],
  [`${TIME} stdout P ${common('GET /a')}`, 'the log ends inside a line'],
  [haproxy('"GET /a?long=xxxx'), 'the log cut the request short'],
  ['  "url": "/a",', expect.stringContaining('JSON that spans lines')],
  [haproxy('"<BADREQ>"'), 'the log line holds no request'],
  [balanced('- - - '), 'the log line holds no request'],
  [`wss ${balanced('GET https://app.test:443/ HTTP/1.1')}`, 'it opens a WebSocket'],
  [`${IIS}2026-03-03 08:00:00 GET /a - 200`, 'the line has more or fewer values than #Fields names'],
  ['2026-03-03 08:00:00 GET /a - 200', 'no #Fields line before it says what its values are'],
])('does not guess at %s', async (content, reason) => {
  expect(await brief(`${content}\n`)).toEqual([reason]);
});

it("sends a log's headers, but none that it redacted", async () => {
  const line = { RequestMethod: 'GET', RequestPath: '/a', request_Accept: 'a/b', request_Authorization: 'REDACTED' };
  expect((await read(json(line)))[0].request.headers).toEqual(['Accept', 'a/b']);
});

it('does not take a request for the host in --host unless the recording says so', async () => {
  const recording = [common('GET /unknown'), envoy('GET /known', '0')].join('\n');
  const { legacy, report } = await comparePairs({}, {}, { recording, hosts: ['app.test'] });
  expect(legacy.seen.map(({ url }) => url)).toEqual(['/known']);
  expect(report.reasons).toMatchObject([{ reason: expect.stringContaining('which host'), where: ['line 1'] }]);
});

it('sends no write from a log that leaves out queries', async () => {
  const recording = ['GET', 'DELETE']
    .map((method) => json({ ClientRequestMethod: method, ClientRequestPath: '/a' }))
    .join('\n');
  const { legacy } = await comparePairs({}, {}, { recording, allowWrites: true });
  expect(legacy.seen.map(({ method }) => method)).toEqual(['GET']);
});

it('names a HAR in a code page, and sends nothing garbled', async () => {
  const entries = ['/plain', '/café'].map((url) => ({ request: { method: 'GET', url } }));
  const sent = [];
  const reading = async () => {
    for await (const { request } of entriesOf(Buffer.from(json({ log: { entries } }), 'latin1')))
      sent.push(request?.path);
  };
  await expect(reading()).rejects.toThrow('is in a code page');
  expect(sent).toEqual(['/plain', undefined]);
});
