import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { root } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { HEALTHY_SYNC, jsonServer, LAGGING_CAPTURE, openRig } from '../toggles/rig.js';

const SAMPLE = /^(\w+(?:\{(?:\w+="(?:[^"\\\n]|\\["\\n])*",?)*\})?) (\S+)$/;

/** The samples by name and labels. Fails on a line that Prometheus would refuse. */
function samplesOf(text) {
  const lines = text.split('\n').filter((line) => line && !line.startsWith('#'));
  for (const line of lines) expect(line).toMatch(SAMPLE);
  const samples = Object.fromEntries(
    lines.map((line) => SAMPLE.exec(line)).map(([, name, value]) => [name, Number(value)]),
  );
  expect(Object.keys(samples)).toHaveLength(lines.length);
  return samples;
}

const scrape = async ({ metrics }) => samplesOf((await metrics()).text);

test('a proxy counts requests, failures and fallbacks by side', async () => {
  const legacy = await jsonServer(() => [200, {}]);
  const modern = await jsonServer(({ url }) => [url.endsWith('/bad') ? 500 : 200, {}]);
  const routes = [{ match: 'GET /things/:id', key: 'path.id' }];
  const proxy = await startTestProxy({
    legacy: legacy.url,
    migrations: { things: { modern: modern.url, toggles: { percent: 100 }, routes } },
  });
  for (const path of ['/things/1', '/things/2', '/things/bad', '/elsewhere']) await proxy.send(path);

  await expect
    .poll(async () => samplesOf((await proxy.admin('GET', '/metrics')).body), { timeout: 10_000 })
    .toMatchObject({
      'strangler_requests_total{migration="things",side="modern",status="2xx"}': 2,
      'strangler_requests_total{migration="things",side="modern",status="5xx"}': 1,
      'strangler_requests_total{migration="things",side="legacy",status="2xx"}': 1,
      'strangler_requests_total{migration="",side="legacy",status="2xx"}': 1,
      'strangler_request_failures_total{migration="things",side="modern"}': 1,
      'strangler_request_duration_seconds_count{migration="things",side="modern"}': 3,
      'strangler_route_requests_total{migration="things",route="GET /things/:id",side="modern",status="5xx"}': 1,
      'strangler_fallbacks_total{migration="things"}': 1,
      'strangler_toggle{migration="things",toggle="percent"}': 100,
      'strangler_breaker_state{migration="things",side="modern",state="closed"}': 1,
    });
});

test('histograms are cumulative, in seconds, and include their bounds', async () => {
  const rig = await openRig();
  for (const lag of [10, 11, 3_600_000]) rig.meter.copy('copied', lag);
  expect(await scrape(rig)).toMatchObject({
    'strangler_replication_lag_seconds_bucket{migration="things",le="0.01"}': 1,
    'strangler_replication_lag_seconds_bucket{migration="things",le="1800"}': 2,
    'strangler_replication_lag_seconds_bucket{migration="things",le="+Inf"}': 3,
    'strangler_replication_lag_seconds_sum{migration="things"}': 3600.021,
  });
});

test("labels stay bounded and well-formed whatever clients' payloads hold", async () => {
  const rig = await openRig();
  for (let index = 0; index < 1000; index++) {
    rig.meter.translationFailure('request', `LINES[${index}].QTY`);
    rig.meter.translationFailure('response', `odd"\\\n${index}`);
    rig.meter.attempt('modern', index, 1, false);
  }
  const samples = await scrape(rig);
  expect(Object.keys(samples).filter((name) => name.startsWith('strangler_')).length).toBeLessThan(200);
  expect(samples).toMatchObject({
    'strangler_translation_failures_total{migration="things",direction="request",field="LINES[].QTY"}': 1000,
    'strangler_translation_failures_total{migration="things",direction="response",field="other"}': 950,
  });
});

test('a ledger that cannot be read shows as down, not as an empty backlog', async () => {
  let status = async () => ({ ...HEALTHY_SYNC, backlog: 4, backlogAgeMs: 1500, dead: 2, conflicts: 1 });
  const rig = await openRig({ syncStatus: () => status() });
  expect(await scrape(rig)).toMatchObject({
    'strangler_backlog_age_seconds{migration="things"}': 1.5,
    'strangler_dead_keys{migration="things"}': 2,
    'strangler_conflicts{migration="things"}': 1,
  });
  for (status of [() => Promise.reject(new Error('away')), () => new Promise(() => {})]) {
    const samples = await scrape(rig);
    expect(samples['strangler_ledger_up{migration="things"}']).toBe(0);
    expect(samples).not.toHaveProperty(['strangler_backlog_keys{migration="things"}']);
  }
});

test('the manual lists every metric, and the example alerts use only series that exist', async () => {
  const rig = await openRig({ syncStatus: async () => ({ ...HEALTHY_SYNC, capture: LAGGING_CAPTURE }) });
  rig.meter.attempt('modern', 403, 1, false, { match: rig.match('GET /x/1') });
  rig.observer.watchPassThrough(() => 'closed');
  const { text } = await rig.metrics();
  const read = (file) => readFileSync(join(root, 'docs', file), 'utf8');
  const names = (source, pattern) => [...new Set(source.match(pattern))].sort();
  expect(names(read('observability.md'), /(?<=^\| `)strangler_\w+/gm)).toEqual(
    names(text, /(?<=# TYPE )strangler_\w+/g),
  );

  const series = Object.keys(samplesOf(text));
  const rules = parse(read('alerts.yaml')).groups.flatMap((group) => group.rules);
  const selectors = rules.flatMap(({ expr }) => [...expr.matchAll(/(strangler_\w+)(?:\{([^}]*)\})?/g)]);
  expect(selectors.length).toBeGreaterThan(10);
  for (const [selector, name, labels = ''] of selectors) {
    const pairs = labels.match(/\w+="[^"]*"/g) ?? [];
    const matches = (each) => each.startsWith(`${name}{`) && pairs.every((pair) => each.includes(pair));
    expect(series.some(matches), selector).toBe(true);
  }
});
