import type { Side } from '../../../config/values.js';

const GENERATION = 25_000;

/** The owners of recently read keys, null for a key with no row. Right only while this process alone writes. */
export class OwnerCache {
  #young = new Map<string, Side | null>();
  #old = new Map<string, Side | null>();

  get(id: string): Side | null | undefined {
    const young = this.#young.get(id);
    if (young !== undefined) return young;
    const old = this.#old.get(id);
    if (old !== undefined) this.set(id, old);
    return old;
  }

  set(id: string, owner: Side | null): void {
    if (this.#young.size >= GENERATION) {
      this.#old = this.#young;
      this.#young = new Map();
    }
    this.#young.set(id, owner);
  }

  forget(id: string): void {
    this.#young.delete(id);
    this.#old.delete(id);
  }
}
