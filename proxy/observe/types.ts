import type { Side } from '../../config/values.js';
import type { Match } from '../routing/types.js';
import type { Exposition } from './exposition.js';

/** A pair that both sides turned away or failed is `skipped`: it says nothing about modern. */
export type ShadowOutcome = 'matched' | 'mismatched' | 'failed' | 'skipped' | 'dropped';
/** `mismatched`: only the answers differ. `diverged`: the stored states do. The others are as for a shadow. */
export type RehearsalOutcome = 'matched' | 'mismatched' | 'diverged' | 'failed' | 'skipped';
export type CopyOutcome = 'copied' | 'unchanged' | 'failed' | 'conflict';
/** `anonymous`: `ask` named no caller. `denied`: `permit` got no 2xx. `unavailable`: legacy could not be asked. */
export type IdentityRefusal = 'anonymous' | 'denied' | 'unavailable';
/**
 * A read with no credentials. `public`: legacy grants it. `closed`, `open`: legacy refuses it, and modern does or does
 * not. `absent`: modern says 404, which may only mean that it lacks the entity. `unknown`: nothing can be told.
 */
export type AccessOutcome = 'public' | 'closed' | 'open' | 'absent' | 'unknown';

/** What the meter reads of a client's request. */
export interface MeteredRequest {
  readonly match: Match;
  readonly key: string | undefined;
  /**
   * Where the dial, `lists` or `always` wanted it, whichever side then got it. Undefined where no turn of the dial could
   * send it to modern: it is pinned, `sync.creates` fixes its side, it lacks a `permit`, or it is a list while `lists` is 0.
   */
  readonly dialled: Side | undefined;
}

/** Where one migration's events are counted, for metrics, the ramp and the dashboard. No call waits or throws. */
export interface Meter {
  /**
   * One try at a side. `failed`: no answer, a 5xx, or an untranslatable answer, even if fallback hid it.
   * `toLogin`: the answer redirects to a login page.
   */
  attempt(
    side: Side,
    status: number | undefined,
    milliseconds: number,
    failed: boolean,
    request?: MeteredRequest,
    toLogin?: boolean,
  ): void;
  fallback(): void;
  translationFailure(direction: 'request' | 'response', field: string): void;
  /** A write had a field that its mapping does not list: it was `diverted` to legacy, or the field was `dropped`. */
  unlistedField(outcome: 'diverted' | 'dropped', field: string, match: Match): void;
  identityRefusal(outcome: IdentityRefusal): void;
  shadow(outcome: ShadowOutcome, match?: Match): void;
  rehearsal(outcome: RehearsalOutcome, match: Match): void;
  access(outcome: AccessOutcome, route: string): void;
  /** A copy ended. `lag` is the time from a change to its verified copy, in milliseconds. */
  copy(outcome: CopyOutcome, lag?: number): void;
  move(to: Side): void;
  /** Shows a sentence in the status, on every proxy, until a day after the last call with this fixed `id`. */
  warn(id: string, sentence: string): void;
}

/** How many answers fell in each latency bucket; see latency.ts. */
export type Latencies = Record<number, number>;

export interface SideFigures {
  requests: number;
  errors: number;
  /** Of the requests that did not fail. */
  latencies: Latencies;
}

/** What happened to one migration over some stretch of time. Figures of several proxies add up. */
export interface Figures {
  legacy: SideFigures;
  modern: SideFigures;
  fallbacks: number;
  shadow: Record<ShadowOutcome, number>;
  copies: Record<CopyOutcome, number>;
}

/** A class of its own: a form that was saved is answered with a redirect too. */
export const TO_LOGIN = 6;

/**
 * Counts by the first digit of the status, from 2 to 5, or under TO_LOGIN. 101 and 304 count under 2. A try that failed
 * counts under 5, whatever its status.
 */
export type StatusCounts = Record<number, number>;

export interface RouteSideFigures {
  statuses: StatusCounts;
  /** The same, with a key that gets one class again and again counted about once. */
  keys: StatusCounts;
  /** Of the requests that did not fail. */
  latencies: Latencies;
}

/** One route's figures over some stretch of time. What did not happen is left out, to keep the stored form small. */
export interface RouteFigures {
  /** Wanted on legacy and sent there. */
  legacy?: RouteSideFigures;
  modern?: RouteSideFigures;
  /** Wanted on modern, but sent to legacy: its key could not move, its caller was refused, or modern failed. */
  diverted?: RouteSideFigures;
  /** Sent to legacy whatever the dial says. */
  pinned?: RouteSideFigures;
  shadow?: Partial<Record<ShadowOutcome, number>>;
  rehearsals?: Partial<Record<RehearsalOutcome, number>>;
  access?: Partial<Record<AccessOutcome, number>>;
}

export type ByRoute<Each> = Record<string, Each>;

/** A route's traffic, for as long as it keeps having some. Times are in milliseconds since 1970, and 0 for never. */
export interface RouteUsage {
  /** The route's label, with the request's method in place of `*`. For an unlisted path, its method and template. */
  route: string;
  listed: boolean;
  writes: boolean;
  requests: number;
  lastAt: number;
  /** The last request that the dial could have sent to modern. */
  movableAt: number;
  /** The last request that no turn of the dial could send to modern. */
  pinnedAt: number;
  /** A client's last try at modern. */
  modernAt: number;
  /** The same for each class of status, as in `StatusCounts`. */
  modernStatusAt: Record<number, number>;
  /** The last rehearsal that was compared. */
  rehearsedAt: number;
}

export interface UnlistedField {
  route: string;
  field: string;
  /** Writes that went to legacy because of it. */
  diverted: number;
  /** Writes that went to modern without it. */
  dropped: number;
  lastAt: number;
}

/** What clients asked of a migration, through all proxies. An entry is forgotten after 35 days with no request. */
export interface Usage {
  /** Busiest first. */
  routes: RouteUsage[];
  fields: UnlistedField[];
  /** From `Meter.warn`. */
  warnings: { id: string; sentence: string; lastAt: number }[];
}

/** `Evidence`, route by route. */
export interface RouteEvidence {
  stage: ByRoute<RouteFigures>;
  /** Without latencies. */
  recent: ByRoute<RouteFigures>;
  /** Legacy's figures from earlier stages. */
  earlier: ByRoute<RouteSideFigures>;
  usage: Usage;
}

/** Every proxy's figures since the dial last moved. */
export interface Evidence {
  stage: Figures;
  /** The part of `stage` that fell in about the last minute. */
  recent: Figures;
  /** Legacy's figures from earlier stages, for when this one has too few. */
  earlier: SideFigures;
  routes: RouteEvidence;
}

export interface SidePoint {
  requests: number;
  errors: number;
  /** In milliseconds; null where nothing was answered. */
  p50: number | null;
  p95: number | null;
  p99: number | null;
}

export interface Point {
  /** The start of the slot, in milliseconds since 1970. */
  at: number;
  legacy: SidePoint;
  modern: SidePoint;
  fallbacks: number;
  compared: number;
  mismatched: number;
}

export type SeriesRange = '15m' | '3h' | '24h';

/** One migration's traffic through all proxies. */
export interface Series {
  range: SeriesRange;
  slotMs: number;
  /** One for every slot of the range, oldest first. The last slot is still filling. */
  points: Point[];
  /** Percent of requests that modern answered in the last minute, or since the dial moved; null with none. */
  actualShare: number | null;
}

/** The requests that no route matched, through all proxies. Counts are estimates under heavy or varied traffic. */
export interface BusiestPaths {
  since: number;
  total: number;
  /** Busiest first. `path` is a template, such as `/things/:id`. */
  paths: { method: string; path: string; requests: number }[];
}

/** What the observer reads of a running migration. */
export interface Watched {
  /** Evidence is gathered by stage. `onChange` returns the function that unsubscribes. */
  toggles: { state(): { stage: number }; onChange(listener: () => void): () => void };
  /** The state of each side's circuit breaker. */
  breakers?: Partial<Record<Side, () => string>> | undefined;
}

/** One for the life of a proxy: it outlasts reloads. Reads of figures may reject with StoreUnavailable. */
export interface Observer {
  /** The same meter for the same name. */
  meter(name: string): Meter;
  /** Call for every migration, and again after a reload. */
  watch(name: string, watched: Watched): void;
  /** For a migration that a reload removed. */
  forget(name: string): void;
  /** The breaker of the upstream that gets what no route matches. */
  watchPassThrough(breaker: () => string): void;
  /** A request that no route matched has ended. `status` is undefined where legacy gave no answer. */
  passThrough(method: string, url: string, status: number | undefined, milliseconds: number): void;
  /** The proxy itself gave a client this error status: a guard, a limit, or a key that cannot be served. */
  refused(status: number): void;
  evidence(name: string): Promise<Evidence>;
  usage(name: string): Promise<Usage>;
  series(name: string, range?: SeriesRange): Promise<Series>;
  busiestPaths(limit?: number): Promise<BusiestPaths>;
  /** This proxy's metrics in the Prometheus text format, with the caller's gauges. Works while the store is unreachable. */
  metrics(addGauges?: (out: Exposition) => Promise<unknown>): Promise<{ contentType: string; text: string }>;
  /** Saves what is not yet saved. Call before closing the store. */
  close(): Promise<void>;
}
