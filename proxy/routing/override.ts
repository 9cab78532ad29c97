import type { RawHeaders } from '../../acl/index.js';
import { queryValues } from './target.js';

// CGI-style servers do not tell `_` from `-` in a header's name.
const OVERRIDE_HEADER = /^x[-_](?:http[-_]method(?:[-_]override)?|method[-_]override)$/i;
const MOST_OVERRIDES = 8;

/** The other methods that a monolith may take this request for; undefined for nearly every request. */
export function overridesOf(method: string, query: string, headers: RawHeaders | undefined): string[] | undefined {
  let asked = query !== '' && /_method|%/i.test(query) ? queryValues(query, '_method').join() : '';
  for (let index = 0; headers && index < headers.length; index += 2) {
    const name = headers[index] as string;
    const { length } = name;
    if ((length === 13 || length === 17 || length === 22) && OVERRIDE_HEADER.test(name)) {
      asked += `,${headers[index + 1]}`;
    }
  }
  if (asked === '') return undefined;
  const names = [...new Set(asked.toUpperCase().split(/[\s,]+/))].filter((name) => name !== '' && name !== method);
  // A long list is cut, with the methods that change things kept.
  const known = (name: string): number => Number(/^(?:GET|POST|PUT|PATCH|DELETE)$/.test(name));
  return names.length === 0 ? undefined : names.sort((a, b) => known(b) - known(a)).slice(0, MOST_OVERRIDES);
}
