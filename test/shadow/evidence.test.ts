import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Tally } from '../../proxy/shadow/report/tally.js';
import { isTurnedAway } from '../../proxy/shadow/turned-away.js';
import { htmlReport } from '../../scripts/report/html.js';
import { junitReport } from '../../scripts/report/junit.js';
import { terminalReport } from '../../scripts/report/terminal.js';
import { comparePairs, named, paths, Reply, typed } from '../support/pairs.js';

const everyFormat = (report) => [
  terminalReport(report, true).join('\n'),
  htmlReport(report, ''),
  junitReport(report, ''),
];
const word = (at) => at.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);

it.each([
  [302, '/account/login.aspx?ReturnUrl=%2Fa', '/a', true],
  [303, 'https://sso.test/users/sign_in', '/a', true],
  [302, '/index.php?page=login', '/a', true],
  [403, '', '/a', true],
  [302, '/login', '/logout', false],
  [302, 'https://auth.test/authors/7', '/a', false],
  [301, '/blog/designing', '/a', false],
  [404, '', '/a', false],
])('tells whether %i to "%s" turns %s away', (status, location, path, expected) => {
  expect(isTurnedAway({ status, headers: ['Location', location] }, path)).toBe(expected);
});

it('says in every format what both sides turned away or failed, and where legacy departs from the log', async () => {
  const statuses = { '/open': 200, '/shut': 401, '/down': 500 };
  const side = ({ url }) => new Reply('', {}, statuses[url]);
  const recording = Object.keys(statuses)
    .map((uri) => JSON.stringify({ method: 'GET', uri, status: 200 }))
    .join('\n');
  const { report } = await comparePairs(side, side, { recording });
  expect(report).toMatchObject({ matched: 3, turnedAway: 1, bothFailed: 1, departed: 2 });
  expect(terminalReport(report, false)[0]).toBe(
    'No difference in 1 pair, but both sides turned away or failed 2 more.',
  );
  for (const text of everyFormat(report)) {
    expect(text).toMatch(/turned away 1 pair .* on GET \/shut.*failed with a 5xx in 1 pair, on GET \/down.*departs/s);
    expect(text).toContain('401 (recorded 200) ×1');
  }
  expect(junitReport(report, '')).toContain('tests="3" failures="0" errors="0" skipped="2"');
});

describe('headers', () => {
  const side = (own) => () =>
    typed('application/json', '{}', {
      etag: `"${randomUUID()}"`,
      'x-request-id': randomUUID(),
      'x-ticket-of-ours': randomUUID(),
      ...own,
    });
  const legacy = side({
    'x-total-count': '41',
    'x-frame-options': 'DENY',
    'cache-control': 'private, max-age=0',
    'x-runtime': '0.1',
  });
  const modern = side({
    'x-total-count': '40',
    'access-control-allow-origin': '*',
    'cache-control': 'max-age=0,private',
  });
  const STEADY = [
    'extra header:access-control-allow-origin',
    'missing header:x-frame-options',
    'value header:x-total-count',
  ];

  it('are listed apart where one side lacks them or they steadily differ', async () => {
    const { report } = await comparePairs(legacy, modern, { recording: paths(3) });
    expect([report.matched, named(report.headers)]).toEqual([3, STEADY]);
    for (const text of everyFormat(report))
      expect(text).toMatch(/x-frame-options: only legacy sends it, as .*DENY.*; 3 pairs/);
  });

  it('count under "*", but for the volatile ones and those that are ignored', async () => {
    const migration = { compare: { headers: ['*'] }, shadow: { ignore: ['header:x-total-count'] } };
    const { report, differences } = await comparePairs(legacy, modern, { migration });
    expect([differences, report.headers]).toEqual([STEADY.slice(0, 2), []]);
  });

  it('are not listed for a rare difference, and show no credential', async () => {
    const { report } = await comparePairs(
      ({ url }) => typed('text/plain', '', { 'x-shard': url.endsWith('/1') ? 'a' : 'b', 'x-auth-token': 'HUSH-HUSH' }),
      typed('text/plain', '', { 'x-shard': 'b' }),
      { recording: paths(5) },
    );
    expect(named(report.headers)).toEqual(['missing header:x-auth-token']);
    expect(JSON.stringify(report)).not.toContain('HUSH');
  });
});

describe('routes', () => {
  const groups = ({ differences }) => differences.map(({ route, path, count }) => `${route} ${path} ${count}`);

  it('fold a segment that takes many values, and keep every count', async () => {
    const recording = Array.from({ length: 300 }, (_, at) => `/articles/on-${word(at)}`).join('\n');
    const { report } = await comparePairs(
      { a: 1, b: 1 },
      { a: '1' },
      { recording: `${recording}\n/tags`, concurrency: 16 },
    );
    expect(groups(report).sort()).toEqual([
      'GET /articles/:id a 300',
      'GET /articles/:id b 300',
      'GET /tags a 1',
      'GET /tags b 1',
    ]);
  });

  it("keep a route's own names before its *", async () => {
    const migration = { routes: [{ match: '* /shops/:shop/*' }] };
    const { report } = await comparePairs(
      { a: 1 },
      { a: '1' },
      { recording: '/shops/north/items/1\n/shops/south/items/2', migration },
    );
    expect(groups(report)).toEqual(['GET /shops/:shop/items/:id a 2']);
  });

  it('fold across saves, but never what the configuration names, nor the collections of a large API', () => {
    let saved = new Tally().save();
    for (let at = 0; at < 40; at++) {
      const batch = new Tally();
      const names = {
        [`GET /u/${word(at)}/r/${word(at)}`]: 4,
        [`GET /named/${word(at)}`]: 0,
        [`GET /api/${word(at)}/:id`]: 3,
      };
      for (const [route, open] of Object.entries(names)) batch.record({ route, open, outcome: 'matched', latency: {} });
      saved = JSON.parse(JSON.stringify(new Tally().add(saved).add(batch.save()).save()));
    }
    const { routes } = new Tally().add(saved).report();
    expect([routes.length, routes[0]]).toMatchObject([81, { route: 'GET /u/:id/r/:id', matched: 40 }]);
  });
});

it('reads JSONP as JSON, and still compares its callback', async () => {
  const script = (text) => typed('text/javascript', text);
  const legacy = script('cb({"a":1,"b":2})');
  expect((await comparePairs(legacy, script('/**/ cb({"b":3,"a":1});'))).differences).toEqual(['value b']);
  expect((await comparePairs(legacy, script('other({"a":1,"b":2})'))).differences).toEqual(['value callback']);
});

it('says that a field is not mapped, and keeps "absent" for one that modern lacks', async () => {
  const { report } = await comparePairs(
    { A: 1, B: 2 },
    { b: 2 },
    {
      migration: { routes: [{ match: 'GET /things/:id', response: 'thing' }] },
      config: { mappings: { thing: { fields: { A: 'a' } } } },
    },
  );
  const lines = terminalReport(report, true).filter((line) => /modern: /.test(line));
  expect(lines.map((line) => line.trim())).toEqual(['modern: (absent)', 'modern: (not mapped)']);
});

it('opens a report that an earlier version stored, and goes on counting', () => {
  const counts = { matched: 2, mismatched: 1, failed: 0, skipped: 1, dropped: 1 };
  const group = { route: 'GET /a', path: 'n', kind: 'value', count: 1, lastSeen: 5, examples: [] };
  const lists = { differences: [group], noise: [], routes: [{ route: 'GET /a', ...counts }], reasons: [] };
  const tally = new Tally().add({
    since: 5,
    totals: counts,
    unlisted: 0,
    ...lists,
    latency: { legacy: {}, modern: {} },
  });
  tally.record({ route: 'GET /a', outcome: 'matched', latency: {}, statuses: { legacy: 200, modern: 200 } });
  expect(tally.report()).toMatchObject({
    compared: 4,
    skipped: 2,
    turnedAway: 0,
    differences: [group],
    routes: [{ matched: 3, statuses: [{ legacy: 200, count: 1 }] }],
  });
});
