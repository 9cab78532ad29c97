import { Readable } from 'node:stream';
import { pino } from 'pino';
import { headerValue } from '../../acl/index.js';
import { serveRequest } from '../../proxy/requests/serve-request.js';
import { runRehearsal } from '../../proxy/shadow/rehearsal.js';
import { Uncompared } from '../../proxy/shadow/uncompared.js';
import { createSync } from '../../proxy/sync/index.js';
import { createRelocate } from '../../proxy/upstream/location.js';
import { upstreamTo } from './network.js';
import { TIMEOUT, URLS } from './settings.js';
import { connect } from './store.js';

const log = pino({ level: 'silent' });
const peer = { address: '127.0.0.1', protocol: 'http', isTrusted: () => false };

/** Has the given methods, and ignores every other call. */
const ignoring = (methods) => new Proxy(methods, { get: (_, name) => methods[name] ?? (() => {}) });

/** Sends rehearsals as the product does, and compares nothing. */
function shadowOf(world, modern) {
  const side = {
    ask: ({ headers, ...request }, _, deadline) =>
      modern.call({ ...request, headers: [...headers, 'x-strangler-shadow', '1'], deadline }),
  };
  return ignoring({
    writing: () => () => {},
    rehearse: ({ request }, rehearsal) =>
      runRehearsal(rehearsal, side, request).catch(
        (error) => error instanceof Uncompared || world.violate(error.stack),
      ),
  });
}

/** Hands a request to the product's request path as the listener would, and gives the whole answer. */
function serve(facade, method, url, headers, fields) {
  const body = Buffer.from(JSON.stringify(fields) ?? '');
  const framing = fields ? ['content-type', 'application/json', 'content-length', `${body.length}`] : [];
  const rawHeaders = ['host', 'shop', ...framing, ...Object.entries(headers).flat()];
  const request = Object.assign(fields ? Readable.from([body]) : {}, { method, url, rawHeaders, httpVersionMinor: 1 });
  return new Promise((resolve) => {
    const chunks = [];
    const response = {
      chunkedEncoding: true,
      writeHead: (statusCode, _, sent) => Object.assign(response, { statusCode, sent, headersSent: true }),
      write: (chunk) => chunks.push(chunk),
      on() {},
      end(last = '') {
        const header = (name) => headerValue(response.sent, name);
        resolve({ status: response.statusCode, header, body: JSON.parse([...chunks, last].join('')) });
      },
    };
    void serveRequest(facade, { request, response, peer, expectsContinue: false, over: false }, () => {});
  });
}

/** The product's request path and sync, on the world's clock, network and store. Once dead, nothing of it fires. */
export function startProxy(world, holder) {
  const { time, dice, database, toggles } = world;
  const { config, mappings, router, translators } = world.settings;
  const proxy = { alive: true };
  proxy.died = new Promise((resolve) => {
    proxy.die = () => {
      proxy.alive = false;
      resolve();
    };
  });
  const clock = {
    now: () => time.now,
    after: (milliseconds, run) => time.after(milliseconds, () => proxy.alive && run()),
    random: dice.random,
  };
  const upstreams = { legacy: upstreamTo(world.sides.legacy, clock), modern: upstreamTo(world.sides.modern, clock) };
  const meter = ignoring({ move: (side) => world.events[side]++ });
  const migration = config.migrations.things;
  const sync = createSync({
    ...{
      name: 'things',
      migration,
      legacy: config.legacy,
      limits: config.limits,
      toggles,
      meter,
      mappings,
      log,
      clock,
    },
    store: connect(world.store, world, { holder, shared: world.shared, clock }),
    sides: upstreams,
    specs: config.mappings,
    access: database && { legacy: database.access(clock) },
    captureLogs: database ? { legacy: database.log(clock, () => world.beforeRemoving(proxy)) } : {},
  });
  const { ownership } = sync;
  const destination = (side) => ({
    side,
    upstream: upstreams[side],
    relocate: createRelocate(URLS[side]),
    timeout: TIMEOUT,
    maxBody: config.limits.body,
  });
  const sides = { legacy: destination('legacy'), modern: destination('modern') };
  const shadow = shadowOf(world, upstreams.modern);
  const facade = {
    ...{ config, router, legacy: sides.legacy, trust: () => false, observer: ignoring({}) },
    log: ignoring({ error: ({ err }) => world.violate(err.stack) }),
    migrations: new Map([
      ['things', { name: 'things', config: migration, sides, toggles, meter, shadow, ownership, translators }],
    ]),
    capturing: database && [ownership],
  };
  sync.start();
  return Object.assign(proxy, { operations: sync.operations, serve: (...request) => serve(facade, ...request) });
}
