import { hash } from 'node:crypto';

const FIRST_SLOTS = 1024;
const FULLEST = 0.75;

/** A set of keys in about 16 bytes each: it holds 64 bits of their hashes, which ten million keys all but never share. */
export class KeySet {
  size = 0;
  /** Two words for each slot. The second is odd, so that zero marks a free one. */
  private words = new Uint32Array(2 * FIRST_SLOTS);

  has(key: string): boolean {
    return this.size > 0 && this.words[this.slotOf(...wordsOf(key)) + 1] !== 0;
  }

  /** False if the key was there already. */
  add(key: string): boolean {
    if (!this.put(...wordsOf(key))) return false;
    if (2 * ++this.size > FULLEST * this.words.length) this.grow();
    return true;
  }

  private put(first: number, second: number): boolean {
    const slot = this.slotOf(first, second);
    if (this.words[slot + 1] !== 0) return false;
    this.words[slot] = first;
    this.words[slot + 1] = second;
    return true;
  }

  private slotOf(first: number, second: number): number {
    const { words } = this;
    let slot = (2 * first) % words.length;
    while (words[slot + 1] !== 0 && (words[slot] !== first || words[slot + 1] !== second))
      slot = (slot + 2) % words.length;
    return slot;
  }

  private grow(): void {
    const old = this.words;
    this.words = new Uint32Array(2 * old.length);
    for (let slot = 0; slot < old.length; slot += 2) {
      if (old[slot + 1] !== 0) this.put(old[slot] as number, old[slot + 1] as number);
    }
  }
}

function wordsOf(key: string): [number, number] {
  const digest = hash('sha256', key, 'hex');
  return [Number.parseInt(digest.slice(0, 8), 16), (Number.parseInt(digest.slice(8, 16), 16) | 1) >>> 0];
}
