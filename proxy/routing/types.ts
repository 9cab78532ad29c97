import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { RouteConfig } from '../../config/sections/route.js';

export type RequestKind = 'read' | 'write' | 'delete' | 'create';

/** One route of one migration. The same object for as long as its router lives, so it can index a Map. */
export interface Route {
  readonly migration: string;
  /** For an unlisted route, made up: `side: legacy` and the key of the path that it lies under. */
  readonly config: RouteConfig;
  /** Such as `GET /things/:id`. There are only as many labels as routes, so metrics may use them. */
  readonly label: string;
  /** False for the routes that stand for whatever lies under a keyed path. */
  readonly listed: boolean;
  /** The key is in the body, so `keyOf` needs the whole of it. */
  readonly keyInBody: boolean;
  /** The new key is in the answer's body, so `createdKey` needs the whole of it. */
  readonly createdInBody: boolean;
}

export interface Match {
  readonly route: Route;
  /** Of this request: a route for `*` has several kinds. */
  readonly kind: RequestKind;
  /** Only legacy may serve it: `side: legacy`, an unlisted request, or one whose meaning depends on the server. */
  readonly pinned: boolean;
  /** As the client sent it. */
  readonly method: string;
  /** As the client sent it, without scheme, host or query. */
  readonly path: string;
  /** As the client sent it, with its `?`; empty if there is none. */
  readonly query: string;
  /** Decoded values of the route's `:name` parts. */
  readonly params: Readonly<Record<string, string>>;
  /** The segments that `*` stood for, still escaped. */
  readonly rest: readonly string[];
  /** Other routes that a monolith might take this request for. Guards hold it to their rules too. */
  readonly rivals?: readonly Route[];
  /** Servers disagree on which entity this write names, so its key is unreadable. */
  readonly ambiguous?: boolean;
}

export type KeyResult =
  /** The key is normalised. */
  | { state: 'found'; key: string }
  /** The request is about no single entity: a list, a search, a create. */
  | { state: 'none' }
  /** Missing, repeated or malformed. It goes to legacy; a write gets 400 instead while modern owns any key. */
  | { state: 'unreadable'; why: string }
  /** Over a limit, which `why` names: answer with `status`. */
  | { state: 'refused'; why: string; status: number };

export interface Target {
  method: string;
  /** With its query. */
  path: string;
}

/** Pure: no method throws, whatever the request holds. */
export interface Router {
  /** Every route that `match` can give, unlisted ones included. */
  readonly routes: readonly Route[];
  /** `url` is the request target as on the wire. Give the headers, so that a method override is seen. */
  match(method: string, url: string, headers?: RawHeaders): Match | undefined;
  /** The body is needed only where `route.keyInBody`. */
  keyOf(match: Match, headers: RawHeaders, body?: Buffer): KeyResult;
  /** The normalised key that a create gave out, from its answer in the legacy shape; undefined if it holds none. */
  createdKey(match: Match, answer: Pick<HttpAnswer, 'headers' | 'body'>): string | undefined;
  /**
   * The request as modern gets it, with the client's query; HEAD stays HEAD. Pass the key if one was found. Undefined
   * where a value cannot stand in modern's path: such a request cannot be translated.
   */
  toModern(match: Match, key?: string): Target | undefined;
}

/** Which spellings of a key are one key. */
export interface KeyRules {
  ignoreCase: boolean | 'upper';
  ignoreZeros: boolean;
}
