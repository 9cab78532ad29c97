import { Refusal } from '../../proxy/refusal.js';
import { StoreUnavailable } from '../../proxy/store/types.js';
import { Database } from './database.js';
import { startProxy } from './proxy.js';
import { settingsOf } from './settings.js';
import { newEntity, SimulatedSide } from './sides.js';
import { StoreData } from './store.js';
import { createDice, Time } from './time.js';
import { Truth } from './truth.js';

const EVENTS = ['legacy', 'modern', 'conflicts', 'acknowledged', 'doubts', 'crashes', 'captured', 'rehearsals'];
const ENDINGS = ['rollbacks', 'reconciles', 'retirements', 'refusals'];

/** Two sides, a store and some proxies, all on one fake clock. */
export class World {
  time = new Time();
  store = new StoreData();
  truth = new Truth();
  sides = { legacy: new SimulatedSide('legacy', this), modern: new SimulatedSide('modern', this) };
  proxies = [];
  values = { percent: 0, shadow: 0, lists: 0, sync: true, retired: false };
  /** Since when nothing may be written to legacy. */
  legacySparedSince = Infinity;
  /** Keys that the dial does not reach yet. */
  keptOnLegacy = new Set();
  /** Keys that may be in conflict with good reason. */
  contested = new Set();
  /** The side on which each client's write landed. */
  landed = new Map();
  violations = [];
  events = Object.fromEntries([...EVENTS, ...ENDINGS].map((name) => [name, 0]));
  /** The share of messages that are slow. */
  slowness = 0.1;
  serial = 100;
  started = 0;
  listeners = new Set();
  beforeRemoving = () => {};

  toggles = {
    values: () => this.values,
    retired: () => this.values.retired,
    wanted: (key) => this.wanted(key),
    shadowed: () => this.values.shadow > 0,
    listWanted: () => this.values.retired || this.values.lists > 0,
    alwaysInForce: () => false,
    setRetired: async (retired) => {
      if (retired) this.beforeRetirement?.();
      this.dial({ retired });
    },
    onChange: (listener) => this.listeners.add(listener),
  };

  /** `cast` chooses the story's parts. */
  constructor(seed, cast, trace) {
    this.dice = createDice(seed);
    this.trace = (...what) => trace?.(this.time.now, ...what);
    this.parts = cast(this.dice);
    this.settings = settingsOf(this.parts);
    this.database = this.parts.database ? new Database(this) : undefined;
    this.links = [this.sides.legacy, this.sides.modern, this.database].flatMap((each) => each?.link ?? []);
    this.shared = this.dice.chance(0.5);
    /** Whether the sides honour If-Match. */
    this.preconditions = this.dice.chance(0.4);
  }

  next() {
    return this.serial++;
  }

  violate(what) {
    this.trace('VIOLATION', what);
    this.violations.push(what);
  }

  /** An entity that the monolith had before any proxy ran. */
  seed(key) {
    this.sides.legacy.set(key, newEntity(key), true);
    this.truth.acknowledge(key, this.truth.apply(key, newEntity(key)));
  }

  wanted(key) {
    if (this.values.retired) return 'modern';
    // A create is dialled by its request's random ID.
    const bucket = key.length > 20 ? this.dice.between(1, 100) : (((Number(key) || 0) * 37) % 100) + 1;
    return bucket <= this.values.percent && !this.keptOnLegacy.has(key) ? 'modern' : 'legacy';
  }

  dial(change) {
    this.trace('dial', change);
    this.values = { ...this.values, ...change };
    this.legacySparedSince = this.values.sync ? Infinity : Math.min(this.legacySparedSince, this.time.now);
    for (const listener of this.listeners) listener();
  }

  noteCopyWrite(side) {
    // A copy that was recording its intent as the toggle changed may still send.
    if (side === 'legacy' && this.time.now > this.legacySparedSince + 60) this.violate('wrote to legacy with sync off');
  }

  noteLanding(side, write, keys, pinned) {
    if (pinned && side !== 'legacy') this.violate(`a legacy-only write to ${keys} went to modern`);
    if ((this.landed.get(write) ?? side) !== side) this.violate(`a write to ${keys} reached both sides`);
    this.landed.set(write, side);
  }

  checkState(key, fields) {
    if (!this.truth.allows(key, this.truth.of(key).acknowledged, fields))
      this.violate(`write to an old state of ${key}`);
  }

  /** Starts a proxy in a slot. The one that was there dies. */
  startProxy(slot) {
    this.proxies[slot]?.die();
    this.proxies[slot] = startProxy(this, `proxy${this.started++}`);
  }

  /** Asks something of a proxy. Gives undefined if the proxy dies or its store is away, and a Refusal as the result. */
  through(ask) {
    const proxy = this.dice.pick(this.proxies);
    const answered = ask(proxy).catch((error) => {
      if (error instanceof Refusal) return error;
      if (!(error instanceof StoreUnavailable)) throw error;
    });
    return Promise.race([answered, proxy.died]);
  }

  /** Modern announces its own changes at least once, and maybe late. */
  async announce(key, deleted = false) {
    do await this.time.sleep(this.dice.between(1, 100));
    while (
      !(await this.through(({ operations }) => operations.announce({ side: 'modern', key, deleted }).then(() => true)))
    );
  }
}
