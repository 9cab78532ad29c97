import { Refusal } from '../../refusal.js';
import type { Query } from './statements.js';

/** What other drivers take a schema from. This one ignores them. */
const FOREIGN_PARAMETERS = ['search_path', 'currentSchema', 'schema'];

/** The schema that a URL asks for: the first of its search path. */
export function schemaNamedIn(location: string): string | undefined {
  const query = new URLSearchParams(/\?([^#]*)/.exec(location)?.[1]);
  const options = query.get('options') ?? process.env.PGOPTIONS ?? '';
  // In `options` a backslash escapes a space, and the last setting wins.
  const set = [...options.matchAll(/search[_-]path=((?:\\.|\S)+)/gi)].at(-1)?.[1]?.replace(/\\(.)/g, '$1');
  const path = set ?? FOREIGN_PARAMETERS.map((name) => query.get(name)).find(Boolean);
  const [, quoted, bare] = /^\s*(?:"((?:[^"]|"")+)"|([^,\s]+))/.exec(path ?? '') ?? [];
  const schema = quoted?.replaceAll('""', '"') ?? bare?.toLowerCase();
  return schema === '$user' ? undefined : schema;
}

/** Why the session is not in the schema that the URL asks for, if it is not. */
export async function schemaRefusal(
  query: Query,
  store: string,
  wanted: string | undefined,
): Promise<Refusal | undefined> {
  if (wanted === undefined) return undefined;
  const [row] = await query<[string | null, boolean]>(
    'SELECT current_schema(), EXISTS (SELECT 1 FROM pg_namespace WHERE nspname = ?)',
    [wanted],
  );
  const [current, exists] = row ?? [];
  if (current === wanted) return undefined;
  const advice = exists
    ? 'Write it as ?options=-csearch_path%3DSCHEMA, and grant the user USAGE on it; behind a pooler, which can drop that option, use ALTER ROLE … SET search_path'
    : 'That schema does not exist: create it';
  return new Refusal(
    `The URL of the store ${store} names the search_path ${wanted}, but the connection is in ${current ?? 'no schema'}. ${advice}.`,
  );
}
