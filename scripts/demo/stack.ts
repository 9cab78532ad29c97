import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { type Config, loadConfig, type MigrationConfig } from '../../config/index.js';
import { listen } from '../../proxy/runtime/listen.js';
import { startProxy } from '../../proxy/runtime/proxy.js';
import { withCaptureSetups } from '../../proxy/sync/capture/sql/setup.js';
import { AppProcess } from './app-process.js';
import { configFileIn, type SyncWay, syncWayOf, writeConfigFile } from './config-file.js';

export interface DemoOptions {
  port: number;
  adminPort: number;
  legacyPort: number;
  modernPort: number;
  orders: number;
  dir?: string;
  bugs?: boolean;
  sync?: SyncWay;
}

export interface Demo {
  url: string;
  adminUrl: string;
  token: string;
  configFile: string;
  sync: SyncWay;
  legacy: { url: string; pid: number | undefined; database: string };
  modern: { url: string; pid: number | undefined };
}

/** Takes what must be undone at the end, or after a failed start. The last step given runs first. */
export type Defer = (undo: () => unknown) => void;

interface Reservation {
  url: string;
  port: number;
  release(): Promise<unknown>;
}

/** Holds a port until its user is ready: modern-orders and the proxy each need the other's address to start. */
async function reserve(port: number, flag: string, defer: Defer): Promise<Reservation> {
  const holder = createServer().on('connection', (socket) => socket.destroy());
  const url = await listen(holder, { host: '127.0.0.1', port }, flag);
  const release = (): Promise<unknown> => new Promise((done) => holder.close(done));
  defer(release);
  return { url, port: Number(new URL(url).port || 80), release };
}

function openFolder(dir: string | undefined, defer: Defer): string {
  if (dir !== undefined) {
    mkdirSync(dir, { recursive: true });
    return resolve(dir);
  }
  const folder = mkdtempSync(join(tmpdir(), 'strangler-demo-'));
  defer(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function setCapture({ migrations }: Config, action: 'install' | 'remove'): Promise<unknown> {
  return withCaptureSetups('orders', migrations.orders as MigrationConfig, 'legacy', (setups) =>
    Promise.all(setups.map((setup) => setup[action]())),
  );
}

/** Starts both apps, then the proxy in this process. */
export async function startDemo(options: DemoOptions, defer: Defer): Promise<Demo> {
  const front = await reserve(options.port, '--port', defer);
  const admin = await reserve(options.adminPort, '--admin-port', defer);
  const legacy = await reserve(options.legacyPort, '--legacy-port', defer);
  const modern = await reserve(options.modernPort, '--modern-port', defer);

  const folder = openFolder(options.dir, defer);
  const configFile = configFileIn(folder);
  const before = syncWayOf(configFile);
  const sync = options.sync ?? before;
  const database = join(folder, 'legacy.db');
  const ADMIN_TOKEN = randomBytes(16).toString('hex');
  const SYNC_TOKEN = randomBytes(16).toString('hex');

  const monolith = new AppProcess('legacy-monolith', {
    DB: database,
    ORDERS: String(options.orders),
    SYNC_TOKEN,
  });
  const service = new AppProcess('modern-orders', {
    DB: join(folder, 'modern.db'),
    CHANGES_URL: `${admin.url}/api/migrations/orders/changes`,
    BUGS: options.bugs ? 'all' : undefined,
    ADMIN_TOKEN,
    SYNC_TOKEN,
  });
  const launch = async (app: AppProcess, { port, release }: Reservation): Promise<string> => {
    defer(() => app.stop());
    await release();
    // An app can take a free port itself, which leaves no moment for another process to take it first.
    return app.start(options[app === monolith ? 'legacyPort' : 'modernPort'] && port);
  };
  const [LEGACY_URL, MODERN_URL] = await Promise.all([launch(monolith, legacy), launch(service, modern)]);

  const addresses = { LISTEN: `127.0.0.1:${front.port}`, ADMIN_LISTEN: `127.0.0.1:${admin.port}` };
  const configure = (way: SyncWay): Promise<Config> => {
    writeConfigFile(configFile, way, { ...addresses, ADMIN_TOKEN, SYNC_TOKEN, LEGACY_URL, MODERN_URL });
    return loadConfig(configFile);
  };
  // Triggers that no proxy reads would fill the monolith's file.
  if (before === 'database' && sync === 'http') await setCapture(await configure('database'), 'remove');
  const config = await configure(sync);
  if (sync === 'database') await setCapture(config, 'install');
  await Promise.all([front.release(), admin.release()]);
  const proxy = await startProxy(config);
  defer(() => proxy.close());

  return {
    url: proxy.url,
    adminUrl: proxy.adminUrl,
    token: proxy.token,
    configFile,
    sync,
    legacy: { url: LEGACY_URL, pid: monolith.pid, database },
    modern: { url: MODERN_URL, pid: service.pid },
  };
}
