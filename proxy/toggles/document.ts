import type { Logger } from 'pino';
import type { Documents } from '../store/types.js';
import { completed } from './position.js';
import { type Applied, firstState, type ToggleState } from './state.js';
import type { HistoryEntry, MigrationToggles, ToggleValues } from './types.js';

export const TOGGLES_PREFIX = 'toggles/';

/** Pure: it may run more than once. Undefined changes nothing. */
export type Edit = (state: ToggleState, now: number) => Applied | undefined;

/** One migration's state and history in the store, with the last state that this proxy saw. */
export class ToggleDocument {
  #stored: ToggleState;
  onChange: (state: ToggleState) => void = () => {};

  private constructor(
    readonly name: string,
    private readonly documents: Documents,
    private readonly log: Logger,
    stored: ToggleState,
  ) {
    this.#stored = opened(stored);
  }

  static async open(name: string, first: ToggleValues, documents: Documents, log: Logger): Promise<ToggleDocument> {
    const stored = await documents.update<ToggleState, ToggleState>(TOGGLES_PREFIX + name, (current, now) => {
      if (current) return { result: current };
      const { state, entry } = firstState(first, now);
      return { next: state, also: historyOf(name, entry), result: state };
    });
    return new ToggleDocument(name, documents, log, stored);
  }

  get stored(): ToggleState {
    return this.#stored;
  }

  /** A read can be overtaken by a later write, so only a newer state is taken. */
  accept(state: ToggleState): void {
    if (state.revision <= this.#stored.revision) return;
    this.#stored = opened(state);
    this.onChange(this.#stored);
  }

  async edit(edit: Edit): Promise<void> {
    const { state, entry } = await this.documents.update<ToggleState, Applied>(
      TOGGLES_PREFIX + this.name,
      (current = this.#stored, now) => {
        const applied = edit(opened(current), now);
        if (!applied) return { result: { state: current } };
        // A store restored from a backup is behind what this proxy saw, and its changes must still count as newer.
        const next = { ...applied.state, revision: Math.max(current.revision, this.#stored.revision) + 1 };
        return { next, also: historyOf(this.name, applied.entry), result: { state: next, entry: applied.entry } };
      },
    );
    this.accept(state);
    if (entry) {
      this.log.info(
        { migration: this.name, ...entry.to, source: entry.source, reason: entry.reason },
        'toggles changed',
      );
    }
  }

  history: MigrationToggles['history'] = async ({ limit = 50, before } = {}) => {
    const entries = await this.documents.list<HistoryEntry>(historyPrefix(this.name), {
      limit,
      reverse: true,
      ...(before !== undefined && { after: historyName(this.name, before) }),
    });
    return entries.map(({ value }) => ({
      ...value,
      from: value.from && completed(value.from),
      to: completed(value.to),
    }));
  };
}

const opened = (stored: ToggleState): ToggleState => ({ ...stored, position: completed(stored.position) });
const historyPrefix = (name: string): string => `history/${encodeURIComponent(name)}/`;
const historyName = (name: string, id: number): string => historyPrefix(name) + String(id).padStart(12, '0');

function historyOf(name: string, entry: HistoryEntry | undefined): Record<string, HistoryEntry> {
  return entry ? { [historyName(name, entry.id)]: entry } : {};
}
