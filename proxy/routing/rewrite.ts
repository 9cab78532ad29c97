import { PLACEHOLDER, placeholdersOf, splitQuery } from '../../config/template.js';
import type { Entry, Found } from './entry.js';
import { splitKey } from './normalise.js';
import { decode, hasDotSegment } from './target.js';
import type { Target } from './types.js';

type Values = Readonly<Record<string, string | number | undefined>>;
type Filler = (values: Values) => string | undefined;

/** Gives undefined for values that would change the shape of the path, which escaping alone does not prevent. */
function compile(template: string): Filler {
  const pieces = template.split(PLACEHOLDER);
  const firstOfQuery = pieces.findIndex((piece) => piece.includes('?'));
  return (values) => {
    let filled = pieces[0] as string;
    for (let index = 1; index < pieces.length; index += 2) {
      const name = pieces[index] as string;
      const value = Object.hasOwn(values, name) ? String(values[name] ?? '') : undefined;
      const inPath = firstOfQuery < 0 || index < firstOfQuery;
      if (value !== undefined && (!value.isWellFormed() || (inPath && (value === '' || hasDotSegment(value))))) {
        return undefined;
      }
      filled += `${value === undefined ? `:${name}` : encodeURIComponent(value)}${pieces[index + 1]}`;
    }
    return filled;
  };
}

/** Puts escaped values in place of their `:names`. Throws for a value that would leave its place in the path. */
export function fillTemplate(template: string, values: Values): string {
  const filled = compile(template)(values);
  if (filled === undefined) throw new Error(`${JSON.stringify(values)} cannot stand in the path ${template}`);
  return filled;
}

function withoutNames(query: string, names: string[]): string {
  const kept = query
    .slice(1)
    .split('&')
    .filter((pair) => !names.includes(decode(pair.split('=')[0] as string).toLowerCase()));
  return kept.length === 0 ? '' : `?${kept.join('&')}`;
}

/** One route's way to modern's method and path. */
export function compileRewrite(entry: Entry): (match: Found, key: string | undefined) => Target | undefined {
  const { to } = entry.config;
  if (!to) {
    // Dot segments could climb out of modern's base path.
    return ({ method, path, query }) => (hasDotSegment(decode(path)) ? undefined : { method, path: path + query });
  }
  const [toPath, toQuery] = splitQuery(to.path);
  const open = toPath.endsWith('*');
  const fillPath = compile(open ? toPath.replace(/\/?\*$/, '') : toPath);
  const fillQuery = compile(toQuery);
  const used = placeholdersOf(to.path);
  const usesKey = used.includes('key');
  const { keySources, keyNames, template } = entry;
  const matched = placeholdersOf(entry.config.match.path);
  const partsUsed = keyNames.filter((part) => used.includes(part) && !matched.includes(part));
  const inQuery = keySources.filter(({ place, part }) => place === 'query' && (usesKey || partsUsed.includes(part)));
  const inPath = keySources.filter(({ place, name }) => place === 'path' && name !== '');
  // What `match` has read, or `to` sets, is not passed on as well: a second value could name another entity.
  const spent = [...template.query.map(([name]) => name), ...new URLSearchParams(toQuery).keys()]
    .concat(inQuery.map(({ name }) => name))
    .map((name) => name.toLowerCase());

  return (match, key) => {
    const values: Record<string, string> = usesKey ? { key: key ?? '', ...match.params } : { ...match.params };
    if (key === undefined && partsUsed.length > 0) return undefined;
    if (key !== undefined) {
      const parts = keyNames.length > 1 ? splitKey(key, keyNames) : undefined;
      for (const part of partsUsed) values[part] = parts?.[part] ?? key;
      for (const { part, name } of inPath) values[name] = parts?.[part] ?? key;
    }
    if ((usesKey && values.key === '') || Object.values(values).some((value) => value.includes('\ufffd'))) {
      return undefined;
    }
    let path = fillPath(values);
    const ownQuery = fillQuery(values);
    if (path === undefined || ownQuery === undefined) return undefined;
    if (open) {
      const rest = match.rest.map((segment) => `/${segment}`).join('');
      if (hasDotSegment(decode(rest))) return undefined;
      path += match.path.endsWith('/') || path + rest === '' ? `${rest}/` : rest;
    }
    const query = spent.length > 0 && match.query !== '' ? withoutNames(match.query, spent) : match.query;
    const keepsMethod = to.method === '*' || (match.method === 'HEAD' && to.method === 'GET');
    return {
      method: keepsMethod ? match.method : to.method,
      path: path + (ownQuery !== '' && query !== '' ? `${ownQuery}&${query.slice(1)}` : ownQuery + query),
    };
  };
}
