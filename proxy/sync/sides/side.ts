import type { Value } from '../../../acl/index.js';
import type { KeyFields } from '../../../config/sections/sync.js';
import type { Side } from '../../../config/values.js';

/** An entity as one side gave it. */
export interface Reading {
  document: Value;
  /** What the side needs to notice, as it writes, that the entity has changed since: an entity tag, or the rows. */
  precondition: unknown;
}

/**
 * How a reading compares with what the entity last was. `odd`: it has lost half its fields, which a client may have
 * done. `foreign`: it cannot be the entity, unless it holds the key. `emptied`: little but the key is left, and
 * nothing explains that.
 */
export type Fit = (reading: Reading) => 'fits' | 'odd' | 'foreign' | 'emptied';

/** What the answer to a write showed. */
export interface WriteAnswer {
  document?: Value | undefined;
  /** The key in the address that it gave for a new entity. */
  locatedKey?: string | undefined;
}

/** A write that is ready to send. */
export interface PreparedWrite {
  /** The side may give the entity a key of its own, so the read-back must show that it did not. */
  inserts: boolean;
  /** Nothing is sent after `deadline`. Rejects with SideFault. */
  send(deadline: number): Promise<void>;
  /** After `send`: the start of what the side said, for messages. */
  said?(): string;
  /** After `send`, where the side could have put the entity under another key. */
  answer?(): WriteAnswer;
  /** After `send`: the entity as the write itself left it, which no later change can have touched; undefined if absent. */
  readBack?(): Reading | undefined;
}

/** Where a listing stands. */
export interface Position {
  pages: number;
  offset: number;
  cursor?: string;
  /** The path that a Link header gave. */
  link?: string;
  /** The first and last key of the page before, to notice an endpoint that ignores the paging. */
  previous?: string;
  /** The same of a page further back. */
  earlier?: string;
  /** How many items the list says that it has, and where it says so. */
  claimed?: [total: number, place: string];
  /** Which of the values in `list.each` is being listed. */
  slice?: number;
}

export const TOP: Position = { pages: 0, offset: 0 };

export interface KeyPage<At> {
  keys: string[];
  /** Undefined after the last page. */
  next: At | undefined;
  /** What shows that keys were left out here. */
  brokenOff?: string;
  /** What suggests it, without showing it. */
  doubt?: string;
}

/** The first, a middle and the last of some keys: the oldest entities may all be ones that cannot be read. */
export function spread(keys: string[]): string[] {
  return [...new Set([0, keys.length >> 1, keys.length - 1].flatMap((index) => keys[index] ?? []))];
}

/** The keys that a side has, normalised, a page at a time. */
export interface Listing {
  /** Whether a delete during the listing can shift an item onto a page that was already read. */
  readonly shifts: boolean;
  page(at: Position): Promise<KeyPage<Position>>;
  /** The true number of keys, where the side can tell it without being paged through. */
  total?(): Promise<number>;
}

/** A way to reach one side's entities, over HTTP or in its database. It gives what the side said, unjudged. */
export interface SideAccess {
  readonly side: Side;
  /** Where the entities are, with no user or password. It changes when the side may be another one. */
  readonly address: string;
  /** Milliseconds that a write may take. */
  readonly timeout: number;
  /** The media type in which the side gives its entities. */
  readonly format: string;
  readonly formatKnown: boolean;
  /** A database's "no such row" needs no second look; a 404 may be a deployment's. */
  readonly absenceIsCertain: boolean;
  /** The fields that hold the key, where the side itself knows them. Set by the time a read has given an entity. */
  readonly keyFields?: KeyFields | undefined;
  readonly listing: Listing | undefined;
  /** The entity; or undefined where it is absent; or a rejection with SideFault where that is unknown. */
  read(key: string): Promise<Reading | undefined>;
  /**
   * The write that replaces `found` with `document`; with no document, the one that deletes. With `whole`, fields that
   * have not changed are sent too.
   */
  prepare(key: string, document: Value | undefined, found: Reading | undefined, whole?: boolean): PreparedWrite;
  /** Where several URLs may answer for the side, and a read from one of them. */
  readonly urls?: string[];
  readAt?(key: string, url: string): Promise<Reading | undefined>;
  /** Whether an absent entity is one that the side keeps with a mark of deletion, and so may still list. */
  saysDeleted?(key: string): Promise<boolean>;
  /** The number that the side will give its next new entity, where it can tell. */
  nextKey?(): Promise<bigint | undefined>;
  close(): Promise<void>;
}

/** One side's entities as sync sees them: a read gives this very entity, and never a view, an alias or an error page. */
export interface EntitySide extends Omit<SideAccess, 'keyFields' | 'urls' | 'readAt' | 'saysDeleted' | 'nextKey'> {
  /** The side as it answers, for checks that must see what sync would refuse. */
  readonly access: SideAccess;
  /** Keys that the side showed lately, newest first. */
  readonly recent: string[];
  read(key: string, fit?: Fit): Promise<Reading | undefined>;
  /** Where a document of this side holds this key, if it does. */
  keyFieldIn(document: Value, key: string): KeyFields | undefined;
}
