import type { Logger } from 'pino';
import { type Repeating, repeat } from '../observe/repeat.js';
import type { Store } from '../store/types.js';
import { TOGGLES_PREFIX, type ToggleDocument } from './document.js';
import type { Source } from './migration.js';
import { applyIntent, type Decide, type ToggleState } from './state.js';
import type { SourceStatus } from './types.js';

const POLL_MS = 250;

/** The store as the source of toggles. On a shared store it follows what other proxies change. */
export class EmbeddedSource implements Source {
  readonly kind = 'embedded';
  readonly context = {};
  readonly #polling: Repeating | undefined;
  #error: string | null = null;
  #readAt = Date.now();

  constructor(
    private readonly store: Store,
    private readonly documents: () => ToggleDocument[],
    private readonly log: Logger,
  ) {
    if (!store.shared) return;
    this.#polling = repeat(
      () => POLL_MS,
      () => this.#read(),
      (error) => this.#failed(error),
    );
  }

  async #read(): Promise<void> {
    const documents = this.documents();
    if (documents.length === 0) return;
    const listed = await this.store.documents.list<ToggleState>(TOGGLES_PREFIX);
    const states = new Map(listed.map(({ name, value }) => [name, value]));
    for (const document of documents) {
      const state = states.get(TOGGLES_PREFIX + document.name);
      if (state) document.accept(state);
    }
    if (this.#error) this.log.info('toggles are read from the store again');
    this.#error = null;
    this.#readAt = Date.now();
  }

  #failed({ message }: Error): void {
    if (!this.#error) this.log.warn({ reason: message }, 'cannot read the store; the last known toggles hold');
    this.#error = `The store cannot be read (${message}); the last known toggles hold.`;
  }

  change(document: ToggleDocument, decide: Decide): Promise<void> {
    return document.edit((state, now) => {
      const intent = decide(state, now);
      // Flags kept from an Unleash server would contradict this change if that server were configured again.
      return intent && applyIntent(intent.values ? { ...state, server: undefined } : state, intent, now);
    });
  }

  status(): SourceStatus {
    const readAt = this.store.shared ? this.#readAt : Date.now();
    return { kind: this.kind, healthy: !this.#error, writable: true, error: this.#error, readAt, notes: [] };
  }

  async close(): Promise<void> {
    await this.#polling?.stop();
  }
}
