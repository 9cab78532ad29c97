import type { IncomingHttpHeaders } from 'node:http';
import type { Logger } from 'pino';
import type { Side } from '../../config/values.js';
import { Refusal } from '../refusal.js';
import type { ToggleDocument } from './document.js';
import { Evaluator } from './evaluator.js';
import { dialled, type Feature, findFlag, flagName, NO_FLAGS, steadied } from './flags.js';
import { TOGGLE_NAMES, type ToggleName } from './position.js';
import { applyIntent, type Decide, rollback, type ToggleState } from './state.js';
import type { Cause, MigrationToggles, SourceStatus, ToggleValues } from './types.js';

/** Where the toggles come from: the store alone, or an Unleash server. */
export interface Source {
  readonly kind: SourceStatus['kind'];
  /** Unleash context fields, with the header that fills each. */
  readonly context: Record<string, string>;
  /** Hears of each decision, where someone wants them counted. */
  count?(flag: string, on: boolean): void;
  change(document: ToggleDocument, decide: Decide): Promise<void>;
  status(document: ToggleDocument): SourceStatus;
}

function check(change: Partial<ToggleValues>): void {
  for (const name of ['percent', 'shadow', 'lists'] as const) {
    const value = change[name];
    if (value !== undefined && !(Number.isInteger(value) && value >= 0 && value <= 100)) {
      throw new Refusal(`${name} must be a whole number from 0 to 100, not ${value}.`, 400);
    }
  }
}

export class Migration implements MigrationToggles {
  readonly #evaluator: Evaluator;
  readonly #listeners = new Set<() => void>();
  readonly #shadowFlag: string;
  readonly #listsFlag: string;
  #lists = Math.floor(Math.random() * 1e9);
  #source: Source;
  #state: ToggleState;
  #values: ToggleValues;
  readonly history: MigrationToggles['history'];

  constructor(
    readonly document: ToggleDocument,
    source: Source,
    private readonly log: Logger,
  ) {
    this.#evaluator = new Evaluator((error) =>
      log.warn({ migration: document.name, reason: error.message }, 'bad flag'),
    );
    this.#shadowFlag = flagName(document.name, 'shadow');
    this.#listsFlag = flagName(document.name, 'lists');
    this.#source = source;
    this.#state = document.stored;
    this.#values = document.stored.position;
    this.history = document.history;
    this.#enforce(document.stored);
    document.onChange = (state) => this.#enforce(state);
  }

  #enforce(state: ToggleState): void {
    const { name } = this.document;
    const { retired, ...values } = state.position;
    const before = this.#state;
    const known = (this.#source.kind === 'unleash' && state.server?.flags) || NO_FLAGS;
    const missing = TOGGLE_NAMES.filter((toggle) => !findFlag(known, flagName(name, toggle)));
    // A parent is steadied as the percent's flag is.
    const toggleOf = (feature: Feature): ToggleName => (feature.name === this.#shadowFlag ? 'shadow' : 'percent');
    const features = [
      ...known.features.map((feature) => steadied(toggleOf(feature), feature)),
      ...missing.map((toggle) => dialled(name, toggle, values[toggle])),
    ];
    this.#evaluator.load({ features, segments: known.segments }, this.#source.context);
    this.#state = state;
    this.#values = Object.freeze(values);
    const essence = ({ position, stage, server, alwaysSuspended }: ToggleState): string =>
      JSON.stringify([position, stage, server?.flags, Boolean(alwaysSuspended)]);
    if (essence(before) === essence(state)) return;
    for (const listener of this.#listeners) {
      try {
        listener();
      } catch (err) {
        this.log.error({ migration: name, err }, 'a toggle listener failed');
      }
    }
  }

  useSource(source: Source): void {
    this.#source = source;
    this.#enforce(this.document.stored);
  }

  /** Takes the configuration's value for each toggle that was never dialled. */
  configure(configured: ToggleValues): Promise<void> {
    return this.document.edit((state, now) => {
      const changed = TOGGLE_NAMES.filter(
        (name) => !state.dialled.includes(name) && configured[name] !== state.position[name],
      );
      if (changed.length === 0) return undefined;
      const values = Object.fromEntries(changed.map((name) => [name, configured[name]]));
      return applyIntent(state, { cause: { source: 'config' }, values, configured: true }, now);
    });
  }

  values(): ToggleValues {
    return this.#values;
  }

  retired(): boolean {
    return this.#state.position.retired;
  }

  #isOn(flag: string, key: string, headers: IncomingHttpHeaders | undefined): boolean {
    const on = this.#evaluator.isOn(flag, key, headers);
    this.#source.count?.(flag, on);
    return on;
  }

  wanted(key: string, headers?: IncomingHttpHeaders): Side {
    return this.retired() || this.#isOn(this.document.name, key, headers) ? 'modern' : 'legacy';
  }

  bucket(key: string): number {
    return this.#evaluator.bucket(this.document.name, key);
  }

  /** A retired migration's legacy side no longer gets writes, so there is nothing to compare with. */
  shadowed(key: string, headers?: IncomingHttpHeaders): boolean {
    return !this.retired() && this.#isOn(this.#shadowFlag, key, headers);
  }

  /** A list has no key, so one is made up for the flag and its parents to stick to. */
  listWanted(headers?: IncomingHttpHeaders): boolean {
    return this.retired() || this.#isOn(this.#listsFlag, String(++this.#lists), headers);
  }

  alwaysInForce(): boolean {
    return !this.#state.alwaysSuspended;
  }

  async set(values: Partial<ToggleValues>, cause: Cause): Promise<void> {
    check(values);
    await this.change(({ position }) => {
      if (position.retired && values.percent !== undefined && values.percent < 100) {
        throw new Refusal(`${this.document.name} is retired, so its dial cannot be turned down.`);
      }
      return { cause, values, ...(values.percent !== undefined && { always: true }) };
    });
  }

  rollBack(cause: Cause): Promise<void> {
    const { name } = this.document;
    const { writable } = this.source();
    return this.change((state) => {
      const { percent, lists, retired } = state.position;
      if (retired) throw new Refusal(`${name} is retired, so its dial cannot be turned down.`);
      // With a read-only Unleash token the flags are switched off on the server, and only `always` is left to do.
      return writable || percent > 0 || lists > 0 ? rollback(name, state, cause) : { cause, always: false };
    });
  }

  setRetired(retired: boolean, cause: Cause): Promise<void> {
    return this.change(() => ({ cause, retired }));
  }

  change(decide: Decide): Promise<void> {
    return this.#source.change(this.document, decide);
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  source(): SourceStatus {
    return this.#source.status(this.document);
  }

  state(): ToggleState {
    return this.#state;
  }

  close(): void {
    this.#evaluator.close();
  }
}
