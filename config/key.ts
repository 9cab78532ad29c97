import { placeholdersOf, splitSource } from './template.js';

/** Where a key is: one place, or one for each of its parts. */
export type KeyPlaces = string | Readonly<Record<string, string>>;

/** The name of a key that has one part, as in `/things/:key`. */
export const WHOLE_KEY = 'key';

/** One part of a key, and where a request holds it. */
export interface KeySource {
  part: string;
  /** As it was written, such as `path.id`. */
  source: string;
  place: string;
  name: string;
}

interface Keyed {
  routes: readonly {
    key?: KeyPlaces | undefined;
    creates?: KeyPlaces | undefined;
    eachKey?: KeyPlaces[] | undefined;
  }[];
  sync?: Record<'legacy' | 'modern', { key?: unknown; list?: { key: unknown } | undefined }> | undefined;
}

/**
 * The names of a key's parts, in the order in which they are joined: that of the first setting that names them, with
 * `id` last. The last part is the entity's own ID. `['key']` for a key of one part.
 */
export function keyNamesOf({ routes, sync }: Keyed): string[] {
  const sides = sync ? [sync.legacy, sync.modern] : [];
  const parts = [
    ...routes.map(({ key }) => key),
    ...routes.flatMap(({ creates, eachKey = [] }) => [creates, ...eachKey]),
    ...sides.flatMap(({ key, list }) => [key, list?.key]),
  ].find((places) => typeof places === 'object');
  return parts ? Object.keys(parts).sort((a, b) => Number(a === 'id') - Number(b === 'id')) : [WHOLE_KEY];
}

/** In the order of `names`, by default as written. */
export function sourcesOf(places: KeyPlaces | undefined, names?: readonly string[]): KeySource[] {
  const parts = typeof places === 'string' ? { [WHOLE_KEY]: places } : (places ?? {});
  return Object.entries(parts)
    .map(([part, source]) => {
      const [place, name] = splitSource(source);
      return { part, source, place, name };
    })
    .sort((a, b) => (names ? names.indexOf(a.part) - names.indexOf(b.part) : 0));
}

/**
 * For `creates` or `eachKey` with one place, where keys have several parts: that place gives the ID, and the other parts
 * are where the keyed routes have them. As it came if the route's `path` lacks one of them.
 */
export function withOtherParts(places: KeyPlaces, path: string, migration: Keyed): KeyPlaces {
  const names = keyNamesOf(migration);
  if (typeof places !== 'string' || names[0] === WHOLE_KEY) return places;
  const params = placeholdersOf(path);
  const known = migration.routes.flatMap(({ key }) => sourcesOf(key));
  const others = names.slice(0, -1).map((name) => {
    const usable = known.find(
      ({ part, place, name: param }) => part === name && (place !== 'path' || params.includes(param)),
    );
    return [name, params.includes(name) ? `path.${name}` : usable?.source];
  });
  return others.every(([, source]) => source) ? Object.fromEntries([...others, [names.at(-1), places]]) : places;
}

/** The expression of `keys.pattern`, which must fit the whole text. Throws SyntaxError. */
export function keyExpression(pattern: string, ignoreCase: boolean): RegExp {
  // Alone first, so that a stray bracket cannot pair with those put around it.
  const { source, flags } = new RegExp(pattern, /\\[pPu]\{/.test(pattern) ? 'u' : '');
  return new RegExp(`^(?:${source})$`, flags + (ignoreCase ? 'i' : ''));
}
