import type { Column } from '../../proxy/sync/sides/sql/types.js';
import type { FoundTable, FoundTables } from './tables.js';

/** Any text as YAML. */
export function scalar(text: string): string {
  const plain = /^[A-Za-z_]\w*$/.test(text) && !/^(null|true|false|yes|no|on|off)$/i.test(text);
  return plain ? text : JSON.stringify(text);
}

/** A name as a setting's value, where `${` would start a variable. */
export const literal = (text: string): string => scalar(text.replaceAll('${', () => '$${'));

const word = (text: string): string =>
  text
    .replace(/\W+/g, '_')
    .replace(/^(?![A-Za-z])/, 't')
    .slice(0, 50);
const comment = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ');
const indent = (depth: number, lines: string[]): string => lines.map((line) => ' '.repeat(depth) + line).join('\n');

export const migrationNameOf = ({ table }: FoundTables): string => word(table.name);

function keyColumns({ table }: FoundTables): string[] {
  const names = table.primaryKey.length > 0 ? table.primaryKey : table.indexes.find(({ unique }) => unique)?.columns;
  const key = names ?? table.columns.filter(({ name }) => /^id$/i.test(name)).map(({ name }) => name);
  if (key.length > 0 && !key.includes('')) return key;
  throw new Error(`${table.name} has no primary key, unique index or id column, so nothing tells its rows apart.`);
}

function fieldsOf({ table, flags }: FoundTable, omitted: (column: Column) => boolean): string[] {
  const wanted = table.columns.filter((column) => !omitted(column));
  return (wanted.length > 0 ? wanted : table.columns).map((column) => {
    const path = column.name.replaceAll('.', '\\.');
    const options = [
      ...(flags.has(column) ? [`flag: ${flags.get(column)}`] : []),
      ...(column.generated ? ['only: toModern'] : []),
    ];
    const to = options.length > 0 ? `{ to: ${literal(path)}, ${options.join(', ')} }` : literal(path);
    return `${scalar(path)}: ${to} ## ${comment(column.type || 'any')}${column.nullable ? '' : ', not null'}`;
  });
}

/** The `migrations` and `mappings` of a starter. `database` is already YAML. */
export function databaseMigration(found: FoundTables, database: string, modern: string): string {
  const name = migrationNameOf(found);
  const key = keyColumns(found);
  const parts =
    key.length === 1 ? ['id'] : key.map((column, at) => (/^(?!key$)[A-Za-z]\w*$/.test(column) ? column : `part${at}`));
  const byPart = (values: string[]): string =>
    values.length === 1
      ? `${values[0]}`
      : `{ ${values.map((value, at) => `${scalar(parts[at] ?? '')}: ${value}`).join(', ')} }`;
  const own = `/${name}/${parts.map((part) => `:${part}`).join('/')}`;
  const copied = `/v1${key.length === 1 ? `/${name}/:key` : own}`;
  const keyed = (method: string): string[] => [
    `- match: ${method} ${own}`,
    `  key: ${byPart(parts.map((part) => `path.${part}`))}`,
  ];
  const version = found.table.columns.find((column) => column.name === 'lock_version');
  const numeric =
    key.length === 1 && found.table.columns.some((column) => column.name === key[0] && column.kind === 'integer');

  const taken = new Set(found.table.columns.map((column) => column.name));
  const children = found.children.map((child) => {
    const { columns, references, onDelete } = child.link;
    let list = word(child.table.name);
    while (taken.has(list)) list += `_by_${word(columns.join('_'))}`;
    taken.add(list);
    const on = columns.length === 1 ? columns : key.map((column) => columns[references.indexOf(column)] ?? '');
    const fits = !on.includes('') && on.length === columns.length;
    const setting = `${scalar(list)}: { table: ${literal(child.name)}, on: ${byPart((fits ? on : columns).map(literal))} }`;
    const fields = fieldsOf(child, (column) => column.counted || columns.includes(column.name));
    // Rows that outlive the entity are no part of it.
    return { list, setting, fields, belongs: fits && onDelete !== 'set' };
  });
  const lists = children.filter(({ belongs }) => belongs);
  const childLines = [
    "## Tables that refer to this one. A copy writes and deletes their rows with the entity's, so remove",
    '## any that holds entities of its own, here and in the mappings.',
    'children:',
    ...children.map(({ setting, belongs }) => `  ${belongs ? '' : '# '}${setting}`),
  ];
  const sideLines = [
    `database: ${database}`,
    `table: ${literal(found.name)}`,
    `key: ${byPart(key.map(literal))}`,
    ...(version
      ? ['## Every copy raises it, so that the monolith refuses a form that is out of date.', 'version: lock_version']
      : []),
    ...(children.length > 0 ? childLines : []),
  ];
  const fields = [
    ...fieldsOf(found, (column) => column === version),
    ...lists.map(({ list }) => `${scalar(list)}: { to: ${scalar(list)}, each: ${name}_${list}_row }`),
  ];

  return `migrations:
  ${scalar(name)}:
    modern: ${JSON.stringify(modern)}

    ## First values only; afterwards use "strangler dial ${name} 25". shadow is the share of reads compared.
    toggles: { percent: 0, shadow: 0 }
${numeric ? `\n    ## So that /${name}/new is not taken for an entity.\n    keys: { pattern: '\\d+' }\n` : ''}
    ## These paths are guesses: write the monolith's own. Where modern's API differs, add to, request and response.
    routes:
${indent(6, ['GET', 'PATCH', 'DELETE'].flatMap(keyed))}
      - match: POST /${name}
        ## Where the monolith's answer holds the new key: body.FIELD or header.location.
        creates: ${byPart(parts.map((part, at) => `body.${/^\w+$/.test(key[at] ?? '') ? key[at] : part}`))}

    ## How to copy one entity: see docs/databases.md.
    sync:
      mapping: ${name}_row
      legacy:
${indent(8, sideLines)}
      modern:
        read: GET ${copied}
        write: PUT ${copied}
        delete: DELETE ${copied}
        # list: { request: "GET /v1/${name}?page=:page", key: ${byPart(key.map(literal))} }

## Column: modern's field. Change the right side to modern's names. A column that you remove is never written.
mappings:
  ${name}_row:
    fields:
${indent(6, fields)}
${lists.map(({ list, fields }) => `  ${name}_${list}_row:\n    fields:\n${indent(6, fields)}\n`).join('')}`;
}
