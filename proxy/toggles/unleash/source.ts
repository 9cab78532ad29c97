import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { UnleashConfig } from '../../../config/sections/toggles.js';
import { type Repeating, repeat } from '../../observe/repeat.js';
import { StoreUnavailable } from '../../store/types.js';
import type { ToggleDocument } from '../document.js';
import type { Flags } from '../flags.js';
import type { Source } from '../migration.js';
import type { Decide, ToggleState } from '../state.js';
import type { SourceStatus } from '../types.js';
import { absorb, isLocked, owedValues } from './absorb.js';
import { UnleashApi } from './api.js';
import { notesOn } from './notes.js';
import { FlagUsage } from './usage.js';
import { READ_ONLY, writeThrough } from './write-through.js';

/** An Unleash server as the source of toggles. What it last said is kept in the store, and holds while it is away. */
export class UnleashSource implements Source {
  readonly kind = 'unleash';
  readonly context: Record<string, string>;
  readonly #api: UnleashApi;
  readonly #usage: FlagUsage;
  readonly #polling: Repeating;
  readonly #unsaved = new Set<ToggleDocument>();
  #error: string | null = null;
  #readAt: number | null = null;
  #closed = false;

  constructor(
    readonly config: UnleashConfig,
    private readonly documents: () => ToggleDocument[],
    private readonly log: Logger,
  ) {
    this.context = config.context;
    this.#api = new UnleashApi(config);
    const followed = (): Flags['features'] => documents().flatMap(({ stored }) => stored.server?.flags.features ?? []);
    this.#usage = new FlagUsage(this.#api, config.refresh, followed, log);
    void this.#usage.register();
    this.#polling = repeat(
      () => config.refresh,
      () => this.read(),
      (error) => log.warn({ reason: error.message }, 'cannot take in the flags'),
    );
  }

  /** A fault of the server shows in `status`, and does not reject. */
  async read(): Promise<void> {
    const known = new Map(this.documents().map((document) => [document, document.stored.server]));
    let flags: Flags;
    try {
      flags = await this.#api.read();
    } catch (fault) {
      const error = `The Unleash server ${(fault as Error).message}; the last known toggles hold.`;
      if (error !== this.#error && !this.#closed) this.log.warn({ reason: error }, 'cannot read the flags');
      this.#error = error;
      return;
    }
    await Promise.all([...known].map(([document, server]) => this.#takeIn(document, flags, server)));
    if (this.#error) this.log.info('flags are read from Unleash again');
    this.#error = null;
    this.#readAt = Date.now();
  }

  async #takeIn(document: ToggleDocument, flags: Flags, known: ToggleState['server']): Promise<void> {
    const { name, stored } = document;
    // What was learnt of the server while this read was under way may be newer than the read.
    const overtaken = ({ server }: ToggleState): boolean => !isDeepStrictEqual(server, known);
    if (overtaken(stored)) return;
    const expected = absorb(name, stored, flags, Date.now());
    try {
      if (expected) {
        await document.edit((state, now) => (overtaken(state) ? undefined : absorb(name, state, flags, now)));
      }
      if (this.#unsaved.delete(document)) document.onChange(document.stored);
    } catch (error) {
      if (!(error instanceof StoreUnavailable)) throw error;
      // While the store is away each proxy follows the flags by itself, so that switching one off still works.
      if (expected && document.stored === stored) {
        this.#unsaved.add(document);
        document.onChange(expected.state);
      }
      return;
    }

    const sendOwed: Decide = (state) => {
      const values = owedValues(state);
      return Object.keys(values).length > 0 ? { cause: { source: 'unleash' }, values } : undefined;
    };
    const now = Date.now();
    if (this.config.adminToken && !isLocked(document.stored, now) && sendOwed(document.stored, now)) {
      await this.change(document, sendOwed);
    }
  }

  count(flag: string, on: boolean): void {
    this.#usage.count(flag, on);
  }

  change(document: ToggleDocument, decide: Decide): Promise<void> {
    return writeThrough(document, decide, this.#api, this.config);
  }

  status({ name, stored }: ToggleDocument): SourceStatus {
    const writable = this.config.adminToken !== undefined;
    const notes = [...notesOn(name, stored, this.context), ...(writable ? [] : [READ_ONLY])];
    return { kind: this.kind, healthy: !this.#error, writable, error: this.#error, readAt: this.#readAt, notes };
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#polling.stop(), this.#usage.close().then(() => this.#api.close())]);
  }
}
