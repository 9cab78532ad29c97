import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { RouteConfig } from '../../config/sections/route.js';

export type { KeyRules } from '../../config/sections/keys.js';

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
  /** `key: visitor`: where `keyOf` finds none, the request path hands one out as VISITOR_COOKIE. */
  readonly byVisitor: boolean;
  /** The new key is in the answer's body, so `createdKey` needs the whole of it. */
  readonly createdInBody: boolean;
}

export interface Match {
  readonly route: Route;
  /** Of this request: a route for `*` has several kinds. */
  readonly kind: RequestKind;
  /** Only legacy may serve it: `side: legacy`, an unlisted request, or one whose meaning depends on the server. */
  readonly pinned: boolean;
  /** Why, where the route itself would allow modern. */
  readonly pinnedBy?: 'reading' | 'override' | 'format' | 'batch' | undefined;
  /** The key is in the body, so `keyOf` needs the whole of it. */
  readonly keyInBody: boolean;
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

/** One of the entities that a request is about. */
export interface NamedKey {
  /** The calls of a batch may belong to several. */
  migration: string;
  key: string;
  kind: 'read' | 'write' | 'delete';
}

export type KeyResult =
  /** The key is normalised. */
  | { state: 'found'; key: string }
  /** `eachKey`, or a batch of calls. The match is pinned. One or more, distinct, in one order for all requests. */
  | { state: 'several'; keys: NamedKey[] }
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
  /** Whether the body can change what `match` says, or what a guard does: by `when`, `keys.pattern` or `_method`. */
  needsBody(method: string, url: string, headers: RawHeaders): boolean;
  /**
   * `url` is the request target as on the wire. Give the headers, and the body where `needsBody`: all of it, or the
   * first `limits.body` bytes of a longer one.
   */
  match(method: string, url: string, headers?: RawHeaders, body?: Buffer): Match | undefined;
  /** For `explain`: a sentence on the first listed route that only its `when` or `keys.pattern` keeps from matching. */
  nearMiss(method: string, url: string, headers: RawHeaders, body: Buffer): string | undefined;
  /** The body is needed only where `match.keyInBody`. */
  keyOf(match: Match, headers: RawHeaders, body?: Buffer): KeyResult;
  /** The normalised key that a create gave out, from its answer in the legacy shape; undefined if it holds none. */
  createdKey(match: Match, answer: Pick<HttpAnswer, 'headers' | 'body'> & { status?: number }): string | undefined;
  /** The entry of the migration's `always` that wants this request on modern, such as `header.x-tester`. */
  always(match: Match, key: string | undefined): string | undefined;
  /**
   * The request as modern gets it, with the client's query; HEAD stays HEAD. Pass the key if one was found. Undefined
   * where a value cannot stand in modern's path: such a request cannot be translated.
   */
  toModern(match: Match, key?: string): Target | undefined;
}
