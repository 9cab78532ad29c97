import { getField, isFields, type Mapping, type Value } from '../../../../acl/index.js';
import type { MigrationConfig } from '../../../../config/schema.js';
import type { DatabaseSide } from '../../../../config/sections/database.js';
import type { KeyFields } from '../../../../config/sections/sync.js';
import type { Side } from '../../../../config/values.js';
import { systemClock } from '../../clock.js';
import type { Listing, PreparedWrite, Reading, SideAccess } from '../side.js';
import { Batches } from './batches.js';
import type { IsMapped } from './child-writes.js';
import { Commits } from './commits.js';
import { openDatabase } from './database.js';
import type { Counter } from './dialect.js';
import { type EntityWrite, planChange, planInsert } from './entity-writes.js';
import { badValue, DatabaseError, LayoutError } from './errors.js';
import { type FailedWrite, faultOf } from './faults.js';
import { type Layout, loadLayout, whyNotWritable } from './layout.js';
import { countKeys, listKeys } from './listing.js';
import { countedKey, counterOf, NEAR, whyKeyMeets } from './ranges.js';
import { documentOf, readEntities, type Stored } from './reads.js';
import { isInsert } from './row-writes.js';
import type { Database, Statement } from './types.js';

/** Milliseconds after which the tables are described again, so that a new column is noticed. */
const LAYOUT_LASTS = 10_000;

export interface SqlSideOptions {
  side: Side;
  settings: DatabaseSide;
  migration: MigrationConfig;
  /** The compiled `sync.mapping`, or the identity. */
  mapping: Mapping;
}

/** What is left of a side's document after a trip through the mapping. */
export function mappedPart({ side, mapping }: SqlSideOptions, document: Value): Value {
  return side === 'legacy'
    ? mapping.toLegacy(mapping.toModern(document))
    : mapping.toModern(mapping.toLegacy(document));
}

const readingOf = (stored: Stored | undefined): Reading | undefined =>
  stored && { document: documentOf(stored), precondition: stored };

/** Reads and writes entities as rows in a side's own database. */
export class SqlSide implements SideAccess {
  readonly side: Side;
  readonly database: Database;
  readonly address: string;
  readonly timeout: number;
  readonly format = 'application/json';
  readonly formatKnown = true;
  readonly absenceIsCertain = true;
  keyFields: KeyFields | undefined;
  /** May add statements around those of the copies in one transaction, after their rows are locked and checked. */
  aroundWrites = (statements: Statement[], _keys: string[]): Statement[] => statements;

  readonly listing: Listing = {
    shifts: false,
    page: (at) => this.asking('list', (layout) => listKeys(this.database, layout, at, { timeout: this.timeout })),
    total: () => this.asking('count', (layout) => countKeys(this.database, layout)),
  };

  private loaded: { layout: Promise<Layout>; at: number } | undefined;
  private counter: Counter | undefined;
  private readonly reads: Batches<string, Stored | undefined>;
  private readonly commits: Commits;

  constructor(readonly options: SqlSideOptions) {
    const { side, settings } = options;
    this.side = side;
    this.timeout = settings.timeout;
    this.database = openDatabase(settings.database);
    this.address = `${this.database.name} ${settings.table}`;
    // SQLite has one connection, where a second batch would only wait, when it could have grown.
    const atOnce = this.database.engine === 'sqlite' ? 1 : 2;
    this.reads = new Batches({ size: 128, atOnce }, (keys) => this.readAll(keys));
    this.commits = new Commits({
      database: this.database,
      timeout: this.timeout,
      reach: (column, { layout }) => (this.bothCreate && layout.key.includes(column) ? NEAR : undefined),
      around: (statements, keys) => this.aroundWrites(statements, keys),
    });
  }

  private get bothCreate(): boolean {
    return this.options.migration.sync?.creates !== 'legacy';
  }

  /** Rejects with LayoutError or DatabaseError. A failure is not remembered. */
  layout(): Promise<Layout> {
    if (this.loaded && systemClock.now() - this.loaded.at < LAYOUT_LASTS) return this.loaded.layout;
    const { settings, side, migration } = this.options;
    const loading = loadLayout(this.database, settings, side, migration).then((layout) => {
      const paths = layout.key.map(({ name }) => name.replaceAll('.', '\\.'));
      this.keyFields = layout.parts
        ? Object.fromEntries(layout.parts.map((part, at) => [part, paths[at] ?? '']))
        : paths[0];
      return layout;
    });
    this.loaded = { layout: loading, at: systemClock.now() };
    loading.catch(() => {
      if (this.loaded?.layout === loading) this.loaded = undefined;
    });
    return loading;
  }

  async read(key: string): Promise<Reading | undefined> {
    try {
      return readingOf(await this.reads.add(key));
    } catch (error) {
      throw this.fault(`read ${key}`, error);
    }
  }

  prepare(key: string, document: Value | undefined, found: Reading | undefined): PreparedWrite {
    let left = found?.precondition as Stored | undefined;
    const send = async (deadline: number): Promise<void> => {
      let write: EntityWrite | undefined;
      try {
        write = await this.plan(key, document, found);
        if (write?.writes.length) left = await this.commits.send(Object.assign(write, { deadline }));
      } catch (error) {
        const deletes = document === undefined;
        throw this.fault(`${deletes ? 'delete' : 'write'} ${key}`, error, write && { layout: write.layout, deletes });
      }
    };
    const readBack = (): Reading | undefined => {
      try {
        return readingOf(left);
      } catch (error) {
        throw this.fault(`read ${key}`, error);
      }
    };
    // A trigger can give the row a key of its own.
    return { inserts: !found && document !== undefined, send, readBack };
  }

  nextKey(): Promise<bigint | undefined> {
    return this.asking('find the next ID', async (layout) => (await counterOf(this.database, layout))?.next);
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private async readAll(keys: string[]): Promise<(Stored | undefined | Promise<Stored | undefined>)[]> {
    const read = (some: string[]): Promise<Map<string, Stored>> =>
      this.withLayout((layout) => readEntities(this.database, layout, some, { timeout: this.timeout }));
    try {
      const found = await read(keys);
      return keys.map((key) => found.get(key));
    } catch (error) {
      const oneKeys = error instanceof DatabaseError && (error.kind === 'value' || error.kind === 'other');
      if (!oneKeys || keys.length === 1) throw error;
      return keys.map(async (key) => (await read([key])).get(key));
    }
  }

  private async plan(key: string, document: Value | undefined, found?: Reading): Promise<EntityWrite | undefined> {
    const stored = found?.precondition as Stored | undefined;
    const layout = stored?.layout ?? (await this.layout());
    const unsafe = whyNotWritable(layout);
    if (unsafe) throw badValue(unsafe);
    if (stored) return planChange(stored, key, document, this.mappedIn(found?.document ?? null));
    if (document === undefined) return undefined;
    const write = planInsert(layout, key, document);
    if (this.bothCreate) await this.keepRangesApart(write);
    return write;
  }

  private mappedIn(document: Value): IsMapped {
    return (child, column) => {
      try {
        const mapped = mappedPart(this.options, document);
        const items = isFields(mapped) ? getField(mapped, child.name) : undefined;
        return !Array.isArray(items) || items.some((item) => isFields(item) && Object.hasOwn(item, column.name));
      } catch {
        return true;
      }
    };
  }

  private async keepRangesApart({ layout, writes: [insert] }: EntityWrite): Promise<void> {
    const column = countedKey(layout);
    const [, key] = (insert && isInsert(insert) && insert.counted.find(([counted]) => counted === column)) || [];
    // A counter only rises, so a key below its last known value is safe.
    if (key === undefined || (this.counter && key < this.counter.next)) return;
    this.counter = await counterOf(this.database, layout);
    const why = this.counter && whyKeyMeets(layout, this.side, this.counter, key);
    if (why) throw badValue(why);
  }

  /** Describes the tables again if the work finds that they have changed. */
  private async withLayout<Result>(work: (layout: Layout) => Promise<Result>): Promise<Result> {
    const known = this.layout();
    try {
      return await work(await known);
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.kind !== 'schema') throw error;
      if (this.loaded?.layout === known) this.loaded = undefined;
      return work(await this.layout());
    }
  }

  private asking<Result>(what: string, work: (layout: Layout) => Promise<Result>): Promise<Result> {
    return this.withLayout(work).catch((error) => Promise.reject(this.fault(what, error)));
  }

  private fault(what: string, error: unknown, write?: FailedWrite): unknown {
    if (!(error instanceof DatabaseError || error instanceof LayoutError)) return error;
    return faultOf(this.side, `${what} in ${this.options.settings.table}`, error, write);
  }
}

export const createSqlSide = (options: SqlSideOptions): SqlSide => new SqlSide(options);
