import { isDatabase } from '../../../../config/sections/database.js';
import { SIDES } from '../../../../config/values.js';
import type { Context } from '../../context.js';
import { asText } from '../../sides/sql/catalog.js';
import { keyOfParts } from '../../sides/sql/keys.js';
import type { Layout } from '../../sides/sql/layout.js';
import { readEntities } from '../../sides/sql/reads.js';
import { SqlSide } from '../../sides/sql/sql-side.js';
import type { Cell, Database } from '../../sides/sql/types.js';
import type { CaptureLog, CaptureLogs, CaptureRecord, Installation } from '../types.js';
import { type CommitHold, commitHoldOf } from './commit-hold.js';
import { type Home, LONGEST_KEY, type RecordKey } from './dialect.js';
import { Installer } from './installer.js';
import { recordedTextsOf, splitTexts } from './key-text.js';

/** Keys in one look at whether deleted rows are still absent. */
const CHECKED_AT_ONCE = 128;
/** Fewer records than this can wait to be deleted. */
const FEW = 500;

export async function measure(database: Database, installer: Installer): Promise<{ backlog: number; lagMs: number }> {
  const { changes, source } = await installer.home();
  const sql = `SELECT count(*), ${installer.dialect.age} FROM ${changes} WHERE source = ?`;
  const [[count, age] = []] = asText(await database.query(sql, [source]));
  return { backlog: Number(count), lagMs: Math.max(Math.round(Number(age ?? 0)), 0) };
}

/** The records that triggers leave in a side's database. */
class SqlCaptureLog implements CaptureLog {
  readonly holdCommits: CaptureLog['holdCommits'];
  /** Set while the table is known to be there. */
  private home: Home | undefined;
  /** The last that could be loaded, so that records can be read while a table is being rebuilt. */
  private layout: Layout | undefined;

  constructor(
    private readonly side: SqlSide,
    private readonly installer: Installer,
    private readonly hold: CommitHold | undefined,
  ) {
    this.holdCommits = hold && (() => hold.write());
    side.aroundWrites = (writes, keys) => {
      const { home, layout } = this;
      if (!home || !layout) return writes;
      return installer.dialect.withoutEcho(
        home,
        keys.flatMap((key) => recordedTextsOf(layout, key)),
        writes,
      );
    };
  }

  async inspect(): Promise<Installation> {
    const { hasTable, ...installation } = await this.installer.inspect();
    this.home = hasTable ? await this.installer.home() : undefined;
    if (installation.installed) this.layout = await this.side.layout().catch(() => this.layout);
    return installation;
  }

  read(after: string | undefined, limit: number): Promise<CaptureRecord[]> {
    const order = `ORDER BY entity_key, id, op LIMIT ${limit}`;
    if (after === undefined) return this.select(order, []);
    const [key, id, op]: RecordKey = JSON.parse(after);
    // MySQL takes no range from a comparison of rows.
    const past = `AND entity_key >= ? AND (entity_key, id, op) > (?, ${this.installer.dialect.idParameter}, ?)`;
    return this.select(`${past} ${order}`, [key, key, id, op]);
  }

  async find(key: string): Promise<CaptureRecord[]> {
    const texts = recordedTextsOf(this.layout ?? (await this.side.layout()), key);
    if (texts.length === 0) return [];
    return this.select(
      `AND entity_key IN (${texts.map(() => '?').join(', ')})`,
      texts,
      `ORDER BY CASE op WHEN 'D' THEN 0 ELSE 1 END LIMIT 100`,
    );
  }

  async remove(ids: string[]): Promise<void> {
    const { dialect } = this.installer;
    if (ids.length < FEW) await this.hold?.quiet();
    const records = ids.map((id): RecordKey => JSON.parse(id));
    await this.side.database.transaction([
      ...dialect.byIndex,
      ...dialect.deleteRecords(await this.installer.home(), records),
    ]);
  }

  measure(): ReturnType<CaptureLog['measure']> {
    return measure(this.side.database, this.installer);
  }

  private async select(rest: string, values: Cell[], ending = ''): Promise<CaptureRecord[]> {
    const { changes, source } = await this.installer.home();
    const sql = `SELECT entity_key, id, op FROM ${changes} WHERE source = ? ${rest} ${ending}`;
    const results = await this.side.database.snapshot([
      ...this.installer.dialect.byIndex,
      { sql, values: [source, ...values] },
    ]);
    const rows = asText(results.at(-1)) as RecordKey[];
    if (rows.length === 0) return [];
    const layout = this.layout ?? (await this.side.layout());
    const keys = rows.map(([text]) => {
      const cut = text.length >= LONGEST_KEY;
      return cut ? undefined : keyOfParts(layout, splitTexts(text, layout.key.length));
    });
    const absent = await this.absentOf(
      keys.filter((key, at): key is string => key !== undefined && rows[at]?.[2] === 'D'),
    );
    return rows.map((row, at) => ({
      id: JSON.stringify(row),
      key: keys[at],
      deleted: row[2] === 'D' && absent.has(keys[at] ?? ''),
    }));
  }

  /** Records have no order, and an application may save a row by deleting and inserting it. So the table decides. */
  private async absentOf(keys: string[]): Promise<Set<string>> {
    const absent = new Set(keys);
    const distinct = [...absent];
    for (let start = 0; start < distinct.length; start += CHECKED_AT_ONCE) {
      const layout = { ...(await this.side.layout()), children: [] };
      const found = await readEntities(this.side.database, layout, distinct.slice(start, start + CHECKED_AT_ONCE), {});
      for (const key of found.keys()) absent.delete(key);
    }
    return absent;
  }
}

/** A log for each side that is a database. */
export function sqlCaptureLogs({ name, migration, config, sides, clock, closing }: Context): CaptureLogs {
  const logs: CaptureLogs = {};
  for (const side of SIDES) {
    const [{ access }, settings] = [sides[side], config[side]];
    if (!(access instanceof SqlSide) || !isDatabase(settings)) continue;
    const { database } = access;
    const hold =
      side === 'legacy' && database.engine === 'sqlite' ? commitHoldOf(database.name, clock, closing) : undefined;
    logs[side] = new SqlCaptureLog(access, new Installer({ name, migration, side, database, settings }), hold);
  }
  return logs;
}
