import { templateOf } from '../../routing/index.js';
import type { Match } from '../../routing/types.js';

/** What a report files a request under. */
export interface RouteName {
  route: string;
  /** How many of its path's last segments came from the request, and not from the configuration. */
  open?: number | undefined;
}

/** More values than this in one place of a path are data, such as slugs. */
const MOST_WORDS = 20;
/** The same where IDs follow many of the values, which are then more likely the collections of a large API. */
const MOST_COLLECTIONS = 100;
const MOST_PLACES = 2000;
const NAME = /^(\S+ )(\S*)(.*)$/s;
const FILE_ENDING = /(?<=.)\.[a-z]{2,5}$/i;

/** The route's own label, with the request's method for a `*`, and a template of what its path's `*` stood for. */
export function routeNameOf({ route, method, rest }: Match): RouteName {
  const { match } = route.config;
  const label = match.method === '*' ? route.label.replace(/^\*/, method) : route.label;
  if (!match.path.endsWith('*')) return { route: label };
  const opened = rest.length > 0 ? templateOf(`/${rest.join('/')}`).replace(/^\/$/, '') : '';
  const path = match.path.replace(/\/?\*$/, '') + opened || '/';
  return { route: label.replace(match.path, () => path), open: opened.split('/').length - 1 };
}

/** Finds the places in paths that take many values, and writes `:id` there. */
export class PathFolder {
  /** Each place is named by the path before it. */
  readonly folded = new Set<string>();
  private readonly words = new Map<string, { all: Set<string>; collections: Set<string> }>();

  private note(place: string, word: string, next: string | undefined): void {
    if (this.words.size >= MOST_PLACES) this.words.clear();
    const seen = this.words.get(place) ?? { all: new Set(), collections: new Set() };
    this.words.set(place, seen);
    seen.all.add(word);
    if (next?.startsWith(':')) seen.collections.add(word);
    const ofCollections = 4 * seen.collections.size >= seen.all.size;
    if (seen.all.size > (ofCollections ? MOST_COLLECTIONS : MOST_WORDS)) this.fold(place);
  }

  fold(place: string): void {
    this.words.delete(place);
    if (this.folded.size < MOST_PLACES) this.folded.add(place);
  }

  /** Learns from the name too, so it may give another answer later. */
  nameOf({ route, open = 0 }: RouteName): string {
    if (open === 0) return route;
    const [, method = '', path = '', suffix = ''] = NAME.exec(route) ?? [];
    const segments = path.split('/');
    for (let at = segments.length - open; at < segments.length; at++) {
      const word = segments[at] ?? '';
      if (word.startsWith(':') || word === '*') continue;
      const place = segments.slice(0, at).join('/');
      if (!this.folded.has(place)) this.note(place, word, segments[at + 1]);
      if (this.folded.has(place)) segments[at] = `:id${FILE_ENDING.exec(word)?.[0] ?? ''}`;
    }
    return method + segments.join('/') + suffix;
  }
}
