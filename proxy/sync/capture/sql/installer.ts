import { hash } from 'node:crypto';
import type { MigrationConfig } from '../../../../config/schema.js';
import type { DatabaseSide } from '../../../../config/sections/database.js';
import type { Side } from '../../../../config/values.js';
import { Refusal } from '../../../refusal.js';
import { messageOf } from '../../context.js';
import { asText, sameTable } from '../../sides/sql/catalog.js';
import { DatabaseError } from '../../sides/sql/errors.js';
import { loadLayout } from '../../sides/sql/layout.js';
import { quoteName, quoteValue } from '../../sides/sql/quoting.js';
import type { Database, Engine } from '../../sides/sql/types.js';
import type { Installation } from '../types.js';
import { CHANGES, type Dialect, type FoundTrigger, type Home, type TriggerRule } from './dialect.js';
import { mysql } from './mysql.js';
import { postgres } from './postgres.js';
import { rulesOf } from './rules.js';
import { sqlite } from './sqlite.js';

const DIALECTS: Record<Engine, Dialect> = { postgres, mysql, sqlite };

const digest = (value: unknown, length: number): string => hash('sha256', JSON.stringify(value)).slice(0, length);

const schemaIn = (table: string): string[] => (table.includes('.') ? [table.slice(0, table.indexOf('.'))] : []);

export interface CaptureTarget {
  name: string;
  migration: MigrationConfig;
  side: Side;
  database: Database;
  settings: DatabaseSide;
}

/** A trigger's name is all that is stored about it: `stem` ends in a digest of its SQL, the rest is one of the columns. */
interface WantedTrigger {
  stem: string;
  name: string;
  rule: TriggerRule;
}

/** Compares the triggers in a database with those that the configuration needs, and gives the SQL that closes the gap. */
export class Installer {
  readonly dialect: Dialect;
  private found: Home | undefined;

  constructor(private readonly target: CaptureTarget) {
    this.dialect = DIALECTS[target.database.engine];
  }

  /** The table stands beside the entity's, so that a DBA and every proxy find the same one whatever their search path. */
  async home(): Promise<Home> {
    if (this.found) return this.found;
    const { database, settings, name, side } = this.target;
    const { engine } = database;
    const table = await database.describe(settings.table);
    const schema =
      table?.schema ??
      schemaIn(settings.table)[0] ??
      asText(await database.query(this.dialect.currentSchema))[0]?.[0] ??
      '';
    const source = side === 'legacy' ? name : `${name}/${side}`;
    const home = {
      schema,
      changes: engine === 'sqlite' ? CHANGES : `${quoteName(engine, schema)}.${CHANGES}`,
      source,
      prefix: `strangler_${source.toLowerCase().replace(/\W/g, '_').slice(0, 20)}_${digest(source, 6)}_`,
    };
    if (table) this.found = home;
    return home;
  }

  async inspect(): Promise<Installation & { hasTable: boolean }> {
    const { name, side, database } = this.target;
    const { own } = await this.triggers();
    if (own.length === 0) return { installed: false, hasTable: false, faults: [] };
    const { schema } = await this.home();
    const installedWith = async (faults: string[]): ReturnType<Installer['inspect']> => ({
      installed: true,
      hasTable: faults.length === 0 || (await database.describe(`${schema}.${CHANGES}`)) !== undefined,
      faults,
    });
    let problems: string[];
    try {
      problems = problemsOf(await this.wanted(), own);
    } catch (error) {
      if (error instanceof DatabaseError && error.kind !== 'schema') throw error;
      return installedWith([`Capture on ${side} is broken: ${messageOf(error)}`]);
    }
    const remedy = `Run: strangler capture ${name} --install`;
    return installedWith(problems.map((problem) => `Capture on ${side} is broken: ${problem}. ${remedy}`));
  }

  /** What an install has to run now; with `fromNothing`, what it would in a database without capture. */
  async toInstall(fromNothing = false): Promise<string[]> {
    const { dialect } = this;
    const wanted = await this.wanted();
    const home = await this.home();
    const own = fromNothing ? [] : (await this.triggers()).own;
    const missing = wanted.filter(({ name }) => !own.some((trigger) => trigger.name === name && trigger.fires));
    const isMissing = ({ name }: FoundTrigger): boolean => missing.some((trigger) => trigger.name === name);
    const outdated = own.filter(({ name }) => !wanted.some((trigger) => trigger.name === name));
    const needsTable = missing.some(({ rule }) => rule.table.name === CHANGES);
    // New before old, so that no change is missed in between where each statement commits by itself.
    return [
      ...(needsTable ? await dialect.createTable(this.target.database, home) : []),
      ...own.filter(isMissing).map(dialect.dropTrigger),
      ...missing.flatMap(({ name, rule }) => dialect.createTrigger(home, name, rule)),
      ...outdated.map(dialect.dropTrigger),
    ];
  }

  /** It needs no layout, so it works whatever has become of the tables. The last migration takes the table with it. */
  async toRemove(): Promise<string[]> {
    const { database } = this.target;
    const { schema, changes, source } = await this.home();
    const { own, others } = await this.triggers();
    const drops = own.map(this.dialect.dropTrigger);
    if (!(await database.describe(`${schema}.${CHANGES}`))) return drops;
    if (others.length === 0) return [...drops, `DROP TABLE ${changes}`];
    return own.length === 0
      ? []
      : [...drops, `DELETE FROM ${changes} WHERE source = ${quoteValue(database.engine, source)}`];
  }

  private async triggers(): Promise<Record<'own' | 'others', FoundTrigger[]>> {
    const { database, settings } = this.target;
    const home = await this.home();
    const schemas = Object.values(settings.children).flatMap(({ table }) => schemaIn(table));
    const all = await this.dialect.triggers(database, home, schemas);
    const isOwn = ({ name }: FoundTrigger): boolean => name.startsWith(home.prefix);
    return { own: all.filter(isOwn), others: all.filter((trigger) => !isOwn(trigger)) };
  }

  private async wanted(): Promise<WantedTrigger[]> {
    const { database, settings, side, migration } = this.target;
    const layout = await loadLayout(database, settings, side, migration);
    const home = await this.home();
    const tables = [layout.table, ...layout.children.map(({ table }) => table)];
    const view = tables.find((table) => table.view);
    if (view) throw new Refusal(`${view.name} is a view, and no trigger sees a view change. Name its tables instead.`);
    const rules = await rulesOf(database, this.dialect, layout);
    const foreign = rules.find(
      ({ table }) => table.schema !== home.schema && !tables.some((each) => each.schema === table.schema),
    );
    if (foreign) {
      const { schema, name } = foreign.table;
      throw new Refusal(
        `${schema}.${name} cascades into the entity from another database, and a cascade fires no trigger.`,
      );
    }
    // It does nothing. It outlives a rebuild of the entity's table, and so tells lost triggers from removed ones.
    const table = { schema: home.schema, name: CHANGES, sql: home.changes };
    const marker: TriggerRule = { table, timing: 'AFTER', event: 'UPDATE', selections: [] };
    return [marker, ...rules].map((rule) => {
      const columns = tables.find((each) => sameTable(each, rule.table))?.columns.map(({ name, type }) => [name, type]);
      const stem = `${home.prefix}${rule.event.toLowerCase()}_${digest(this.dialect.createTrigger(home, '', rule), 8)}`;
      return { stem, name: `${stem}_${digest(columns?.sort() ?? [], 6)}`, rule };
    });
  }
}

function problemsOf(wanted: WantedTrigger[], own: FoundTrigger[]): string[] {
  const problems = new Map<string, string>();
  for (const { stem, name, rule } of wanted) {
    const table = rule.table.name;
    const found = own.find((trigger) => trigger.name === name) ?? own.find((trigger) => trigger.name.startsWith(stem));
    if (!found?.fires && table === CHANGES) problems.set(table, `the table ${CHANGES}, or its trigger, is missing`);
    else if (!found?.fires)
      problems.set(table, `a trigger on ${table} is missing, disabled or out of date, so changes can be missed`);
    else if (found.name !== name && !problems.has(table))
      problems.set(table, `the columns of the table ${table} have changed since the install; check the mapping`);
  }
  return [...problems.values()];
}
