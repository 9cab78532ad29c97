import { createServer, type Server } from 'node:http';
import { createServer as createSecureServer, Server as SecureServer } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SecureContextOptions } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/schema.js';
import { createAdminApp, resolveToken, serverOptionsFor } from '../admin/index.js';
import { listenerTlsOptions } from '../guards/index.js';
import { createLogger, createObserver } from '../observe/index.js';
import { Refusal } from '../refusal.js';
import { serveRequest } from '../requests/serve-request.js';
import { openStore, recordCreation } from '../store/index.js';
import { IN_MEMORY } from '../store/location.js';
import { openToggles } from '../toggles/index.js';
import { createGeneration, type Generation, type Lasting } from './generation.js';
import { listen } from './listen.js';
import { Listener } from './listener.js';
import { endsWithin } from './patience.js';

export interface RunningProxy {
  /** Where clients connect, with the port that was really taken. */
  readonly url: string;
  readonly adminUrl: string;
  /** The admin API's token, configured or generated. */
  readonly token: string;
  /** Changes to a new configuration without dropping a connection. If it rejects, the old one stays in force. */
  reload(config: Config): Promise<void>;
  /** Fails readiness, finishes what is in flight within `shutdown.deadline`, and releases everything. */
  close(): Promise<void>;
}

/** Time that saving reports and figures gets, also when requests have used up the deadline. */
const SAVING_MS = 2000;

function fixedSettings({ listen, tls, admin, store }: Config): Record<string, unknown> {
  return { listen, tls: Boolean(tls), 'admin.listen': admin.listen, 'admin.tls': Boolean(admin.tls), store };
}

function tlsOf({ tls, admin }: Config): Record<'clients' | 'admin', SecureContextOptions | undefined> {
  return { clients: tls && listenerTlsOptions(tls), admin: admin.tls && listenerTlsOptions(admin.tls) };
}

class StranglerProxy implements RunningProxy {
  url = '';
  adminUrl = '';
  token = '';
  private ready = false;
  private readonly listener: Listener;
  private readonly admin: Server;
  /** Reloads run one after another. */
  private reloading: Promise<unknown> = Promise.resolve();
  private closing: Promise<void> | undefined;
  /** Requests being served, including writes whose client has left. */
  private serving = 0;
  private onIdle: (() => void) | undefined;

  constructor(
    private readonly lasting: Lasting,
    private generation: Generation,
    tls: ReturnType<typeof tlsOf>,
  ) {
    const served = (): void => {
      if (--this.serving === 0) this.onIdle?.();
    };
    this.listener = new Listener(this.config, tls.clients, (arrival) => {
      this.serving++;
      void serveRequest(this.generation.facade, arrival, served);
    });
    const app = createAdminApp({
      log: lasting.log,
      observer: lasting.observer,
      token: () => this.token,
      ready: () => this.ready,
      config: () => this.config,
      router: () => this.generation.facade.router,
      migration: (name) => this.generation.parts.get(name),
    });
    const options = serverOptionsFor(app);
    this.admin = tls.admin ? createSecureServer({ ...options, ...tls.admin }, app) : createServer(options, app);
  }

  private get config(): Config {
    return this.generation.facade.config;
  }

  async open(): Promise<void> {
    const { config } = this;
    this.adminUrl = await listen(this.admin, config.admin.listen, '--admin or admin.listen');
    // With no store file to keep it beside, a generated token is found by the port that was really taken.
    const port = config.store === IN_MEMORY ? Number(new URL(this.adminUrl).port) : config.admin.listen.port;
    this.token = resolveToken({ ...config, admin: { ...config.admin, listen: { ...config.admin.listen, port } } });
    this.url = await listen(this.listener.server, config.listen, '--listen or listen');
    for (const server of [this.admin, this.listener.server]) {
      server.on('error', (err) => this.lasting.log.error({ err }, 'cannot accept a connection'));
    }
    this.generation.start();
    this.ready = true;
  }

  reload = (config: Config): Promise<void> => {
    const reloaded = this.reloading.then(() => this.change(config));
    this.reloading = reloaded.catch(() => {});
    return reloaded;
  };

  close = (): Promise<void> => {
    this.closing ??= this.shutDown();
    return this.closing;
  };

  private async change(config: Config): Promise<void> {
    if (this.closing) throw new Refusal('The proxy is shutting down.');
    const before = fixedSettings(this.config);
    const [changed] =
      Object.entries(fixedSettings(config)).find(([name, value]) => !isDeepStrictEqual(value, before[name])) ?? [];
    if (changed) throw new Refusal(`A change of ${changed} needs a restart.`);
    const { observer, log } = this.lasting;
    const tls = tlsOf(config);
    const token = config.admin.token || this.config.admin.token ? resolveToken(config) : this.token;
    const old = this.generation;
    this.generation = await createGeneration(config, this.lasting, old);
    this.token = token;
    log.level = config.log.level;
    this.listener.configure(config);
    if (tls.clients && this.listener.server instanceof SecureServer) this.listener.server.setSecureContext(tls.clients);
    if (tls.admin && this.admin instanceof SecureServer) this.admin.setSecureContext(tls.admin);
    for (const name of old.parts.keys()) if (!this.generation.parts.has(name)) observer.forget(name);
    // A copy to a hung side is covered by its lease, and need not hold up the new relay.
    await endsWithin(SAVING_MS, old.close());
    this.generation.start();
  }

  private async shutDown(): Promise<void> {
    const { delay, deadline } = this.config.shutdown;
    const wasReady = this.ready;
    this.ready = false;
    if (wasReady && delay > 0) await sleep(delay);
    const endsAt = performance.now() + deadline;
    const left = (): number => endsAt - performance.now();
    await this.listener.drain(deadline);
    if (this.serving > 0) await endsWithin(left(), new Promise<void>((resolve) => (this.onIdle = resolve)));
    await endsWithin(left(), this.reloading);
    this.admin.close().closeAllConnections();
    await endsWithin(Math.max(left(), SAVING_MS), this.generation.close());
    await endsWithin(SAVING_MS, closeLasting(this.lasting));
  }
}

async function closeLasting({ log, observer, board, store }: Partial<Lasting>): Promise<void> {
  for (const part of [observer, board, store]) {
    await part?.close().catch((err: unknown) => log?.warn({ err }, 'a part did not close cleanly'));
  }
}

/** Opens the store, wires every part together and listens. If it rejects, nothing is left running. */
export async function startProxy(config: Config): Promise<RunningProxy> {
  const log = createLogger(config.log);
  const tls = tlsOf(config);
  const opened: Partial<Lasting> = { log };
  let proxy: StranglerProxy | undefined;
  try {
    const store = await openStore(config.store, log);
    opened.store = store;
    await recordCreation(store, log);
    opened.board = await openToggles({ config, store, log });
    opened.observer = createObserver({ store, log });
    const lasting = opened as Lasting;
    proxy = new StranglerProxy(lasting, await createGeneration(config, lasting), tls);
    await proxy.open();
    return proxy;
  } catch (error) {
    await (proxy ? proxy.close() : closeLasting(opened));
    throw error;
  }
}
