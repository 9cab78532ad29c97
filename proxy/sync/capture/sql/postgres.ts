import { asText } from '../../sides/sql/catalog.js';
import { quoteName, quoteValue } from '../../sides/sql/quoting.js';
import {
  across,
  COLUMNS,
  type Dialect,
  type Home,
  LONGEST_KEY,
  type Selection,
  selectSql,
  type TriggerRule,
} from './dialect.js';

const quoted = (name: string): string => quoteName('postgres', name);
const literal = (value: string | number | boolean): string => quoteValue('postgres', value);

/** A renamed column or a dropped table must not fail the application's write; the proxy reports it. */
const UNLESS_CHANGED = 'EXCEPTION WHEN syntax_error_or_access_rule_violation THEN RETURN NULL;';

const TRIGGERS = `SELECT p.proname, coalesce(bool_and(t.tgenabled IN ('O', 'A')), false)
  FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace LEFT JOIN pg_trigger t ON t.tgfoid = p.oid
  WHERE n.nspname = ? AND p.proname >= 'strangler_' AND p.proname < 'strangler\`' AND p.prorettype = 'trigger'::regtype
  GROUP BY 1`;

/** The transaction's number is the ID. A sequence would change lastval(), where some applications read their new ID. */
function insert({ changes, source }: Home, { op, key, from, conditions }: Omit<Selection, 'timed'>): string {
  const values = `${literal(source)}, ${key}, txid_current(), '${op}', clock_timestamp()`;
  const rows = from.length > 0 ? selectSql(values, { from, conditions }) : `VALUES (${values})`;
  return `INSERT INTO ${changes} ${COLUMNS} ${rows} ON CONFLICT DO NOTHING;`;
}

/** The inserts stand outside the EXCEPTION block, where each row would cost the application a subtransaction ID. */
function rowBody(home: Home, selections: Selection[]): string[] {
  const own = (key: string): string =>
    `strpos(current_setting('strangler.copy', true), chr(10) || ${literal(`${home.source} `)} || ${key} || chr(10))`;
  const named = selections.map((selection, index) => ({ ...selection, name: `strangler_key${index}` }));
  return [
    `DECLARE${named.map(({ name }) => ` ${name} text;`).join('')}`,
    'BEGIN',
    `  IF to_regclass(${literal(home.changes)}) IS NULL THEN RETURN NULL; END IF;`,
    '  BEGIN',
    ...named.map(({ name, key, conditions }) => `    IF ${conditions.join(' AND ')} THEN ${name} := ${key}; END IF;`),
    `  ${UNLESS_CHANGED} END;`,
    ...named.flatMap(({ name, op }) => [
      `  IF ${name} IS NOT NULL AND coalesce(${own(name)}, 0) = 0 THEN`,
      `    ${insert(home, { op, key: name, from: [], conditions: [] })}`,
      '  END IF;',
    ]),
    '  RETURN NULL;',
    'END',
  ];
}

function bodyOf(home: Home, { event, selections }: TriggerRule): string {
  if (selections.length === 0) return 'BEGIN RETURN NULL; END';
  if (event !== 'TRUNCATE') return rowBody(home, selections).join('\n');
  return [
    'BEGIN',
    ...selections.map((each) => `  ${insert(home, each)}`),
    '  RETURN NULL;',
    UNLESS_CHANGED,
    'END',
  ].join('\n');
}

function dollarQuoted(text: string): string {
  let tag = '$body$';
  while (text.includes(tag)) tag = `$_${tag.slice(1)}`;
  return `${tag}\n${text}\n${tag}`;
}

export const postgres: Dialect = {
  currentSchema: 'SELECT current_schema()',
  text: (value, { kind }) => (kind === 'decimal' ? `regexp_replace(${value}::text, '[.]0*$', '')` : `${value}::text`),
  join: (texts) => texts.join(" || '/' || "),
  cut: (text) => `left(${text}, ${LONGEST_KEY}) COLLATE "C"`,
  equals: (value, wanted) => `${value} = ${literal(wanted)}`,
  differs: (text, other) => `${text} IS DISTINCT FROM ${other}`,

  async unseenChanges(_database, { table, parent, select }) {
    const rows = select(parent ? 'C' : 'D', (column) => `t.${quoted(column)}`);
    return [{ table, timing: 'BEFORE', event: 'TRUNCATE', selections: [across([`${table.sql} t`], [], rows)] }];
  },

  // Vacuum goes by a count of dead rows, since nearly all are dead; and must not lock the table to shorten it.
  async createTable(database, { changes }) {
    const [[user = ''] = []] = asText(await database.query('SELECT current_user'));
    return [
      `CREATE TABLE IF NOT EXISTS ${changes} (
  source text COLLATE "C", entity_key text COLLATE "C", id bigint, op text COLLATE "C", at timestamptz NOT NULL,
  PRIMARY KEY (source, entity_key, id, op)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false)`,
      `GRANT SELECT, DELETE ON ${changes} TO ${quoted(user)}`,
    ];
  },

  // SECURITY DEFINER: the writer needs no right to our table. ALWAYS: it fires under session_replication_role too.
  createTrigger(home, name, rule) {
    const { table, timing, event, selections } = rule;
    const routine = `${quoted(home.schema)}.${name}()`;
    const body = dollarQuoted(bodyOf(home, rule));
    const timed = selections.some(({ timed }) => timed) ? " SET DateStyle = 'ISO' SET TimeZone = 'UTC'" : '';
    return [
      `CREATE FUNCTION ${routine} RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp${timed} AS ${body}`,
      `REVOKE ALL ON FUNCTION ${routine} FROM PUBLIC`,
      `CREATE TRIGGER ${name} ${timing} ${event} ON ${table.sql}
FOR EACH ${event === 'TRUNCATE' ? 'STATEMENT' : 'ROW'} EXECUTE FUNCTION ${routine}`,
      `ALTER TABLE ${table.sql} ENABLE ALWAYS TRIGGER ${name}`,
    ];
  },

  dropTrigger: ({ schema, name }) => `DROP FUNCTION IF EXISTS ${quoted(schema)}.${quoted(name)}() CASCADE`,

  async triggers(database, { schema }) {
    const rows = asText(await database.query(TRIGGERS, [schema]));
    return rows.map(([name = '', fires]) => ({ schema, name, fires: fires === 't' }));
  },

  script: (statements) => `${['BEGIN', "SET LOCAL lock_timeout = '500ms'", ...statements, 'COMMIT'].join(';\n\n')};`,

  byIndex: [
    {
      sql: `SELECT set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
        set_config('enable_sort', 'off', true), set_config('jit', 'off', true)`,
    },
  ],
  idParameter: '?',
  age: 'extract(epoch FROM clock_timestamp() - min(at)) * 1000',

  // A join would be planned for the empty table that the statistics remember.
  deleteRecords: ({ changes, source }, records) => [
    {
      sql: `DELETE FROM ${changes} WHERE ctid = ANY (ARRAY(
        SELECT (SELECT ctid FROM ${changes} WHERE source = ? AND entity_key = r ->> 0 AND id = (r ->> 1)::bigint AND op = r ->> 2)
        FROM jsonb_array_elements(?::jsonb) r))`,
      values: [source, JSON.stringify(records)],
    },
  ],

  withoutEcho: ({ source }, keys, writes) => [
    {
      sql: "SELECT set_config('strangler.copy', ?, true)",
      values: [`${keys.map((key) => `\n${source} ${key}`).join('')}\n`],
    },
    ...writes,
  ],
};
