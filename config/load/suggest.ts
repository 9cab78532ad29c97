import { distance } from 'fastest-levenshtein';

const plain = (word: string): string => word.toLowerCase().replace(/[^a-z0-9]/g, '');
const letters = (word: string): string => [...word].sort().join('');

function cost(given: string, known: string): number {
  const edits = distance(given, known);
  if (edits === 2 && letters(given) === letters(known)) return 1;
  const abbreviates = Math.min(given.length, known.length) >= 3 && (given.startsWith(known) || known.startsWith(given));
  return abbreviates ? Math.min(edits, 1.5) : edits;
}

/** The known word that a slip of the hand would most likely turn into `given`. */
export function nearest(given: string, known: readonly string[]): string | undefined {
  const [best] = known
    .map((word) => ({ word, cost: cost(plain(given), plain(word)) }))
    .filter(({ cost }) => cost <= Math.max(1.5, given.length / 3))
    .sort((a, b) => a.cost - b.cost);
  return best?.word;
}

export function suggest(given: string, known: readonly string[]): string | undefined {
  const word = nearest(given, known);
  return word === undefined ? undefined : `did you mean "${word}"?`;
}

/** `a, b or c`. */
export function either(words: readonly string[]): string {
  return words.length < 2 ? words.join('') : `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`;
}
