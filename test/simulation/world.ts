import { pino } from 'pino';
import { compileMappings } from '../../acl/index.js';
import { configSchema } from '../../config/schema.js';
import { createSync } from '../../proxy/sync/index.js';
import { connect, Database } from './database.js';
import { SETTLE, SimulatedSide, TIMEOUT } from './sides.js';
import { createDice, Time } from './time.js';
import { Truth } from './truth.js';

const upstream = { url: 'http://127.0.0.1:1', timeout: `${TIMEOUT}ms` };
const endpoints = {
  read: 'GET /things/:key',
  write: 'PUT /things/:key',
  delete: 'DELETE /things/:key',
  list: { request: 'GET /things', key: '.' },
};
const fields = ['count', 'flag', 'nightly', 'native', 'shared'];
const config = configSchema.parse({
  legacy: upstream,
  migrations: {
    things: {
      modern: upstream,
      routes: [{ match: 'GET /things/:id', key: 'path.id' }],
      sync: {
        mapping: 'thing',
        settle: `${SETTLE}ms`,
        wait: '150ms',
        retry: { delay: '40ms', cap: '300ms', dead: '3s' },
        legacy: endpoints,
        modern: endpoints,
      },
    },
  },
  mappings: { thing: { unmapped: 'drop', fields: Object.fromEntries(fields.map((name) => [name, name])) } },
});
const mappings = await compileMappings(config.mappings);
const log = pino({ level: 'silent' });

/** Two sides, a store and some proxies that run the product's own sync, all on one fake clock. */
export class World {
  time = new Time();
  database = new Database();
  truth = new Truth();
  sides = { legacy: new SimulatedSide('legacy', this), modern: new SimulatedSide('modern', this) };
  proxies = [];
  values = { percent: 0, shadow: 0, sync: true };
  syncOffSince = Infinity;
  /** Keys that the dial does not reach yet. */
  keptOnLegacy = new Set();
  /** Keys that may be in conflict with good reason. */
  contested = new Set();
  violations = [];
  events = { legacy: 0, modern: 0, conflicts: 0, acknowledged: 0, doubts: 0, crashes: 0 };
  started = 0;
  listeners = new Set();

  constructor(seed, trace) {
    this.dice = createDice(seed);
    this.trace = (...what) => trace?.(this.time.now, ...what);
    this.shared = this.dice.chance(0.5);
    /** Whether the sides honour If-Match. */
    this.preconditions = this.dice.chance(0.4);
  }

  violate(what) {
    this.trace('VIOLATION', what);
    this.violations.push(what);
  }

  wanted(key) {
    const bucket = ((Number(key) * 37) % 100) + 1;
    return bucket <= this.values.percent && !this.keptOnLegacy.has(key) ? 'modern' : 'legacy';
  }

  dial(change) {
    this.trace('dial', change);
    this.values = { ...this.values, ...change };
    this.syncOffSince = this.values.sync ? Infinity : Math.min(this.syncOffSince, this.time.now);
    for (const listener of this.listeners) listener();
  }

  noteCopyWrite(side) {
    // A copy that was recording its intent as the toggle changed may still send.
    if (side === 'legacy' && this.time.now > this.syncOffSince + 60) this.violate('wrote to legacy with sync off');
  }

  /** Starts a proxy in a slot. The one that was there dies: none of its timers or answers ever fire. */
  startProxy(slot) {
    const { time, dice } = this;
    this.proxies[slot]?.die();
    const proxy = { alive: true };
    proxy.died = new Promise((resolve) => {
      proxy.die = () => {
        proxy.alive = false;
        resolve();
      };
    });
    proxy.clock = {
      now: () => time.now,
      after: (milliseconds, run) => time.after(milliseconds, () => proxy.alive && run()),
      random: dice.random,
    };
    const { clock } = proxy;
    const sync = createSync({
      name: 'things',
      migration: config.migrations.things,
      legacy: config.legacy,
      limits: config.limits,
      store: connect(this.database, this, { holder: `proxy${this.started++}`, shared: this.shared, clock }),
      toggles: {
        values: () => this.values,
        retired: () => false,
        wanted: (key) => this.wanted(key),
        onChange: (listener) => this.listeners.add(listener),
      },
      sides: { legacy: this.sides.legacy.caller(clock), modern: this.sides.modern.caller(clock) },
      meter: { copy() {}, translationFailure() {}, move: (side) => this.events[side]++ },
      mappings,
      specs: config.mappings,
      log,
      clock,
    });
    sync.start();
    this.proxies[slot] = Object.assign(proxy, sync);
  }
}
