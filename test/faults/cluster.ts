import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { call, SYNC_TOKEN, startModern, startMonolith } from '../support/apps.js';
import { startMariadb } from '../support/mariadb.js';
import { startPostgres } from '../support/postgres.js';
import { root, scratchFolder, start, startStrangler, strangler, until } from '../support/process.js';
import { startLink } from './link.js';
import { createTables } from './monolith-tables.js';

/** Milliseconds. Short, so that a run sees many leases run out. */
export const TIMEOUT = 700;
export const SETTLE = 2500;

const TOKEN = 'fault-test-admin-token';
const ORDERS = 60;

/** The demo's configuration, with short times. With `database`, legacy is reached through its tables. */
function writeConfig(file, store, links, database, rehearse) {
  const config = parse(readFileSync(join(root, 'config/demo.yaml'), 'utf8'));
  const { orders } = config.migrations;
  config.listen = '127.0.0.1:0';
  config.admin = { listen: '127.0.0.1:0', token: TOKEN };
  config.store = store;
  config.legacy = { url: links.legacy.url, timeout: `${TIMEOUT}ms` };
  orders.modern = { url: links.modern.url, timeout: `${TIMEOUT}ms`, breaker: { cooldown: '200ms' } };
  orders.toggles.shadow = rehearse ? 50 : 10;
  for (const route of orders.routes) {
    delete route.rehearse;
    if (rehearse && route.key && !route.side && !route.match.startsWith('GET')) route.rehearse = true;
  }
  const children = { LINES: { table: 'order_lines', on: 'ORD_NO', position: 'LINE_NO' } };
  if (database) orders.sync.legacy = { database, table: 'orders', children, timeout: `${TIMEOUT}ms` };
  Object.assign(orders.sync, { settle: `${SETTLE}ms`, wait: '400ms', retry: { cap: '1s', dead: '2s' } });
  writeFileSync(file, stringify(config));
}

/** A process that can be killed and started again. It counts as `crashed` if it ends in any other way. */
function killable(name, launch) {
  const member = {
    name,
    running: undefined,
    output: '',
    crashed: false,
    async start() {
      const running = await launch();
      member.running = running;
      void running.exited.then(() => {
        member.output += running.stdout + running.stderr;
        member.crashed ||= member.running === running;
      });
    },
    async kill() {
      const { running } = member;
      member.running = undefined;
      await running?.stop('SIGKILL');
    },
  };
  return member;
}

async function launchProxy(file) {
  const running = startStrangler(['serve', '--config', file], { env: { SYNC_TOKEN } });
  try {
    const [, url, adminUrl] = await running.printed(/Listening on (\S+)\n.* on (\S+)\n/);
    return Object.assign(running, { url, adminUrl });
  } catch (error) {
    await running.stop('SIGKILL');
    throw error;
  }
}

/** Calls the admin API about the orders migration, and throws unless it agrees. */
export async function admin(proxy, method, path = '', body = undefined) {
  const line = `${method} /api/migrations/orders${path}`;
  const answer = await call(proxy.running.adminUrl, line, body, { authorization: `Bearer ${TOKEN}` });
  if (answer.status >= 300) throw new Error(`${line} answered ${answer.status}: ${JSON.stringify(answer.body)}`);
  return answer.body;
}

async function launchMonolith(engine, url) {
  const running = start('test/faults/server-monolith.ts', [engine, url]);
  const [, port] = await running.printed(/listening on (\d+)/);
  return Object.assign(running, { port: Number(port) });
}

async function installCapture(file) {
  const { code, stderr } = await strangler(['capture', 'orders', '--install', '--config', file], {
    env: { SYNC_TOKEN },
  });
  if (code !== 0) throw new Error(`capture was not installed: ${stderr}`);
}

const SERVERS = { postgres: startPostgres, mysql: startMariadb };

/**
 * Both apps, each behind a link that can fail, and one proxy on SQLite or two on PostgreSQL. `legacy` is `http`, or the
 * engine of the monolith's database, which is then a side, with capture.
 */
export async function startCluster(store, random, { legacy = 'http', rehearse = false } = {}) {
  const folder = scratchFolder();
  const file = join(folder, 'strangler.yaml');
  const faulty = { random, lateBy: () => TIMEOUT + (0.1 + random() / 2) * SETTLE, latest: TIMEOUT + 0.7 * SETTLE };
  const links = { legacy: await startLink('legacy', faulty), modern: await startLink('modern', faulty) };
  const files = { legacy: join(folder, 'legacy.db'), modern: join(folder, 'modern.db') };
  const database = { engine: legacy === 'http' ? 'sqlite' : legacy, url: files.legacy, server: undefined };
  const app = (side, launch) =>
    killable(side, async () => {
      const running = await launch();
      links[side].target = running.port;
      return running;
    });
  const sides = {
    legacy: app('legacy', () =>
      database.server ? launchMonolith(legacy, database.url) : startMonolith(folder, { orders: ORDERS }),
    ),
    modern: app('modern', () => startModern(folder)),
  };
  const names = store === 'postgres' ? ['proxy 1', 'proxy 2'] : ['proxy'];
  const proxies = names.map((name) => killable(name, () => launchProxy(file)));
  const members = [...proxies, sides.legacy, sides.modern];
  const cluster = {
    folder,
    links,
    files,
    /** The monolith's. */
    database,
    captures: legacy !== 'http',
    sides,
    proxies,
    members,
    postgres: undefined,
    async close() {
      await Promise.all(members.map((member) => member.kill()));
      await Promise.all([
        links.legacy.close(),
        links.modern.close(),
        cluster.postgres?.close(),
        database.server?.close(),
      ]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
  try {
    if (store === 'postgres') cluster.postgres = await startPostgres();
    database.server = await SERVERS[legacy]?.();
    if (database.server) database.url = await database.server.createDatabase();
    if (cluster.captures) await createTables(database, ORDERS);
    const storeUrl = (await cluster.postgres?.createDatabase()) ?? './strangler.db';
    writeConfig(file, storeUrl, links, cluster.captures && database.url, rehearse);
    if (cluster.captures) await installCapture(file);
    const started = await Promise.allSettled(members.map((member) => member.start()));
    for (const { reason } of started) if (reason) throw reason;
    return cluster;
  } catch (error) {
    await cluster.close();
    throw error;
  }
}

export const through = (proxy, line, body = undefined) => call(proxy.running.url, line, body);

/** Writes a note until the wanted side acknowledges it. */
export const writeOn = (side, proxy, key, NOTE) =>
  until(async () => {
    const { status, headers } = await through(proxy, `PATCH /orders/${key}`, { NOTE });
    return status === 200 && headers['x-strangler-side'] === side;
  }, `${side} to take a write`);
