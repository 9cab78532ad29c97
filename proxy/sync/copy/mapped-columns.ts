import { getField, isFields, type MappingSpec, setField, splitPath, type Value } from '../../../acl/index.js';
import { optionsOf } from '../../../acl/spec/field.js';

/** What a mapping covers at one place of a row. */
interface Cover {
  /** Also the names that are not listed. */
  all: boolean;
  /** Undefined for a value that is covered whole. */
  names: Map<string, Cover | undefined>;
}

export interface MappedColumns {
  /** The row without the columns that the mapping leaves alone, in child rows too. */
  of(row: Value): Value;
  /** Paths of the columns that the mapping only gives a value in a new row. */
  insertOnly: string[];
}

function covered(value: Value, cover: Cover | undefined): Value {
  if (cover && Array.isArray(value)) return value.map((item) => covered(item, cover));
  if (!cover || !isFields(value)) return value;
  const kept = {};
  for (const name of Object.keys(value)) {
    if (cover.all || cover.names.has(name))
      setField(kept, name, covered(getField(value, name) as Value, cover.names.get(name)));
  }
  return kept;
}

/**
 * A row has columns that no client sees. Copies never write those that the mapping does not list, so they are no part
 * of the entity's state.
 */
export function mappedColumns(mapping: string, specs: Record<string, MappingSpec>): MappedColumns {
  const insertOnly: string[] = [];
  function coverOf(name: string, at: string, outer: string[]): Cover | undefined {
    const spec = specs[name];
    if (!spec || spec.module !== undefined || outer.includes(name)) return undefined;
    const all = (spec.unmapped ?? 'drop') !== 'drop';
    const top: Cover = { all, names: new Map() };
    for (const [path, field] of Object.entries(spec.fields)) {
      const { to, each, mapping: nested = each, constant, legacyDefault } = optionsOf(field);
      if (to === undefined && constant === undefined && legacyDefault === undefined) continue;
      const names = splitPath(path);
      const quoted = at + names.map((step) => `[${JSON.stringify(step)}]`).join('');
      if (to === undefined && legacyDefault !== undefined) insertOnly.push(quoted);
      let cover = top;
      for (const step of names.slice(0, -1)) {
        const inner: Cover = cover.names.get(step) ?? { all, names: new Map() };
        cover.names.set(step, inner);
        cover = inner;
      }
      cover.names.set(names.at(-1) as string, nested ? coverOf(nested, quoted, [...outer, name]) : undefined);
    }
    return top;
  }
  const cover = coverOf(mapping, '', []);
  return { of: (row) => covered(row, cover), insertOnly };
}
