import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import Sqlite from '#sqlite';
import { freePort, root, startStrangler, strangler, until } from '../support/process.js';
import { apiClient, createTurns, fieldOf, signIn } from './clients.js';
import { startRedmine } from './redmine.js';
import { startService } from './service.js';
import { Traffic } from './traffic.js';

// The tests are the steps of one migration, and run in order.

const page = readFileSync(join(root, 'docs/redmine.md'), 'utf8');
const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);
/** The issues of each of three clients. 41 and up are for the other tests. */
const shares = [range(1, 6), range(11, 6), range(21, 6)];

let redmine;
let service;
let proxy;
let url;
let options;
let database;
let browser;
let traffic;
let rounds = 0;

/** Runs a command that must succeed, and gives what it printed. */
async function command(line) {
  const { code, stdout, stderr } = await strangler(line.split(' '), options);
  expect(code, `strangler ${line}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

const status = async () => JSON.parse(await command('status issues --json'));
const level = () => until(async () => (await status()).backlog === 0, 'the backlog to drain');
const count = (table) => database.prepare(`SELECT count(*) FROM ${table}`).pluck().get();
const allIssues = () => database.prepare('SELECT id FROM issues ORDER BY id').pluck().all();

/** A round by each client, while the command runs. All end before a failure is told, so that it spoils no later step. */
async function everyoneWorks(line = undefined) {
  const results = await Promise.allSettled([
    line && command(line),
    ...shares.map((ids) => traffic.round(ids, rounds++)),
  ]);
  for (const { reason } of results) if (reason) throw reason;
}

beforeAll(async () => {
  [redmine, service] = await Promise.all([startRedmine(), startService('secret')]);
  writeFileSync(join(redmine.folder, 'strangler.yaml'), /```yaml\n(.*?)```/s.exec(page)[1]);
  const [LISTEN, ADMIN] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const env = {
    LISTEN,
    ADMIN,
    REDMINE: redmine.url,
    REDMINE_DB: redmine.database,
    TICKETS: service.url,
    SYNC_TOKEN: 'secret',
  };
  options = { cwd: redmine.folder, env };
  await command('check');
  proxy = startStrangler(['serve'], options);
  await proxy.printed(/Listening on/);
  url = `http://${LISTEN}`;
  database = new Sqlite(redmine.database, { timeout: 20_000 });
  browser = await signIn(url, 'manager');
  traffic = new Traffic({ url, browser, database, turn: createTurns() });
});

afterEach(({ task }) => {
  if (task.result.state === 'fail')
    console.log(proxy.stdout.match(/^.*"level":"(warn|error)".*/gm), proxy.stderr, redmine.errors());
});

afterAll(async () => {
  await proxy?.stop();
  database?.close();
  service?.close();
  await redmine?.close();
});

test('a backfill under traffic brings every issue over, closed ones too, and doctor finds nothing', async () => {
  const names = /for name in (.*); do/.exec(page)[1].split(' ');
  for (const name of names) await command(`capture ${name} --install`);
  for (const name of names.slice(0, -1)) await command(`backfill ${name}`);
  await everyoneWorks('backfill issues');
  await level();
  expect(allIssues()).toHaveLength(60);
  expect([...service.data.tickets.keys()].map(Number).sort((a, b) => a - b)).toEqual(allIssues());
  expect(JSON.stringify([...service.data.users.values()])).not.toMatch(/password|salt/);
  await command('doctor issues');
});

test("in shadow, modern's answers match Redmine's own", async () => {
  await command('dial issues 0 --shadow 100');
  for (const id of allIssues()) await traffic.read(id);
  const report = await until(async () => {
    const { stdout } = await strangler(['report', 'issues', '--json'], options);
    return JSON.parse(stdout).compared >= 55 && JSON.parse(stdout);
  });
  expect([report.differences, report.mismatched]).toEqual([[], 0]);
  await command('dial issues 0 --shadow 0');
});

test('while the dial goes up, no read is stale and no write is refused', async () => {
  await everyoneWorks('dial issues 50');
  await everyoneWorks('dial issues 100');
  await everyoneWorks();
  for (const what of [
    'read on modern',
    'update on modern',
    'update on legacy',
    'comment on legacy',
    'form on legacy',
    'bulk edit on legacy',
  ]) {
    expect(traffic.done[what], what).toBeGreaterThan(5);
  }
  expect(traffic.done['comment on modern']).toBeUndefined();
});

test("at 100%, every answer is modern's and is what Redmine would say, names included", async () => {
  database.exec(
    "UPDATE users SET lastname = 'Renamed' WHERE login = 'manager'; UPDATE trackers SET name = 'Défaut' WHERE id = 1",
  );
  await until(() => service.data.kinds.get('1').name === 'Défaut' && service.data.users.get('5').family === 'Renamed');
  await level();
  for (const id of allIssues()) {
    const [ours, theirs] = await Promise.all(
      [url, redmine.url].map((at) => apiClient(at, 'manager')('GET', `/issues/${id}.json`)),
    );
    expect(ours.headers['x-strangler-side'], `issue ${id}`).toBe('modern');
    expect(ours.json()).toEqual(theirs.json());
    expect(ours.json().issue.author.name).toBe('Manager Renamed');
  }
  expect((await browser.open('/issues/new')).text).toContain('issue[subject]');
});

test.each([
  [undefined, 'GET', 41, 401],
  [undefined, 'PUT', 41, 401],
  [undefined, 'DELETE', 41, 401],
  ['unknown', 'GET', 41, 401],
  ['outsider', 'GET', 41, 403],
  ['outsider', 'PUT', 41, 403],
  ['outsider', 'DELETE', 41, 403],
  ['developer', 'GET', 55, 403],
  ['developer', 'PUT', 55, 403],
  ['developer', 'DELETE', 41, 403],
  ['reporter', 'PUT', 41, 403],
  ['reporter', 'DELETE', 41, 403],
  ['manager', 'GET', 999, 404],
])(
  '%s is refused a %s of issue %i as Redmine refuses it, whoever they claim to be',
  async (login, method, id, refusal) => {
    const before = await traffic.api('GET', `/issues/${id}.json`);
    service.seen.length = 0;
    const body = method === 'PUT' ? { issue: { subject: 'Defaced' } } : undefined;
    const answerOf = async (at) => {
      const { status, text, headers } = await apiClient(at, login)(method, `/issues/${id}.json`, body, {
        'x-user-id': '5',
      });
      return { status, text, challenge: headers['www-authenticate'] };
    };
    const ours = await answerOf(url);
    expect(ours).toEqual(await answerOf(redmine.url));
    expect(ours.status).toBe(refusal);
    // Modern is the judge of edits alone, and only for a caller that Redmine knows.
    const judged = method === 'PUT' && refusal === 403;
    expect(service.seen.map(({ user }) => user.toLowerCase())).toEqual(judged ? [login] : []);
    expect((await traffic.api('GET', `/issues/${id}.json`)).text).toBe(before.text);
  },
);

test('those who may are served by modern, whichever way they send their key', async () => {
  const basic = { authorization: `Basic ${btoa('reporter:reporterreporter')}` };
  const answers = [
    await apiClient(url, 'reporter')('GET', '/issues/42.json'),
    await apiClient(url)('GET', `/issues/42.json?key=${'reporter'.padEnd(40, 'x')}`),
    await apiClient(url)('GET', '/issues/42.json', undefined, basic),
    await apiClient(url, 'developer')('PUT', '/issues/42.json', { issue: { done_ratio: 30 } }),
  ];
  expect(answers.map(({ status, headers }) => `${status} ${headers['x-strangler-side']}`)).toEqual([
    ...Array(3).fill('200 modern'),
    '204 modern',
  ]);
  const blank = (at) => apiClient(at, 'developer')('PUT', '/issues/42.json', { issue: { subject: '' } });
  const [ours, theirs] = [await blank(url), await blank(redmine.url)];
  expect([ours.status, ours.json()]).toEqual([422, theirs.json()]);
});

test("a form that was opened before modern's edit is refused, and overwrites nothing", async () => {
  const version = fieldOf(await browser.open('/issues/43/edit'), 'issue[lock_version]');
  await traffic.update(43);
  const fields = { _method: 'patch', 'issue[subject]': 'Stale', 'issue[lock_version]': version };
  expect((await browser.submit('/issues/43', Object.entries(fields))).text).toContain('class="conflict"');
  await traffic.read(43);
});

test("a copy sends no mail and writes no journal, as Redmine's own update does", async () => {
  const journals = count('journals');
  for (const id of range(44, 5)) {
    const answer = await traffic.api('PUT', `/issues/${id}.json`, { issue: { subject: 'Quietly' } });
    expect([answer.status, answer.headers['x-strangler-side']]).toEqual([204, 'modern']);
  }
  await until(() => count("issues WHERE subject = 'Quietly'") === 5);
  await traffic.api('PUT', '/issues/49.json', { issue: { subject: 'Loudly', notes: 'Loudly' } });
  await until(() => redmine.mail().includes('Loudly'), 'the mail about an update that Redmine made');
  expect(redmine.mail()).not.toContain('Quietly');
  expect(count('journals')).toBe(journals + 1);
});

test("a rollback under traffic ends clean, and Redmine alone has every write and the job's changes", async () => {
  await everyoneWorks('rollback issues');
  await command('rollback issues');
  expect(await status()).toMatchObject({ keys: { legacy: 60, modern: 0 }, dead: 0, conflicts: 0, faults: [] });
  await command('reconcile issues');
  await proxy.stop();

  const alone = new Traffic({ url: redmine.url });
  alone.expected = traffic.expected;
  expect([traffic.expected.size, traffic.due.size].map((size) => size > 10)).toEqual([true, true]);
  for (const id of new Set([...traffic.expected.keys(), ...traffic.due.keys()])) {
    const issue = await alone.read(id);
    if (issue && traffic.due.has(id)) expect(issue.due_date, `issue ${id}`).toBe(traffic.due.get(id));
  }
});
