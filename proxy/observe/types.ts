import type { Side } from '../../config/values.js';
import type { SyncStatus } from '../sync/types.js';
import type { MigrationToggles } from '../toggles/types.js';
import type { BreakerState } from '../upstream/types.js';

export type ShadowOutcome = 'matched' | 'mismatched' | 'failed' | 'skipped' | 'dropped';

/** Where one migration's events are counted, for metrics, the ramp and the dashboard. No call waits or throws. */
export interface Meter {
  /** One try at a side. `failed`: no answer, a 5xx, or an untranslatable answer, even if fallback hid it. */
  attempt(side: Side, status: number | undefined, milliseconds: number, failed: boolean): void;
  fallback(): void;
  translationFailure(direction: 'request' | 'response', field: string): void;
  shadow(outcome: ShadowOutcome): void;
  /** A copy ended. `lag` is the time from a change to its verified copy, in milliseconds. */
  copy(outcome: 'copied' | 'unchanged' | 'failed' | 'conflict', lag?: number): void;
  move(to: Side): void;
}

export type CopyOutcome = Parameters<Meter['copy']>[0];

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

/** Every proxy's figures since the dial last moved. */
export interface Evidence {
  stage: Figures;
  /** The part of `stage` that fell in about the last minute. */
  recent: Figures;
  /** Legacy's figures from earlier stages, for when this one has too few. */
  earlier: SideFigures;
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
  toggles: MigrationToggles;
  /** Left out where the migration has no `sync` block. */
  syncStatus?: (() => Promise<SyncStatus>) | undefined;
  breakers?: Partial<Record<Side, () => BreakerState>> | undefined;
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
  watchPassThrough(breaker: () => BreakerState): void;
  /** A request that no route matched has ended. `status` is undefined where legacy gave no answer. */
  passThrough(method: string, url: string, status: number | undefined, milliseconds: number): void;
  /** The proxy itself gave a client this error status: a guard, a limit, or a key that cannot be served. */
  refused(status: number): void;
  evidence(name: string): Promise<Evidence>;
  series(name: string, range?: SeriesRange): Promise<Series>;
  busiestPaths(limit?: number): Promise<BusiestPaths>;
  /** This proxy's metrics in the Prometheus text format. Works while the store is unreachable. */
  metrics(): Promise<{ contentType: string; text: string }>;
  /** Saves what is not yet saved. Call before closing the store. */
  close(): Promise<void>;
}
