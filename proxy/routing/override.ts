import { decompress, headerList, headerValue, multipartFields, type RawHeaders } from '../../acl/index.js';
import { queryValues } from './target.js';

// CGI-style servers do not tell `_` from `-` in a header's name.
const OVERRIDE_HEADER = /^x[-_](?:http[-_]method(?:[-_]override)?|method[-_]override)$/i;
const MOST_OVERRIDES = 8;

/** What a form's `_method` is good for. */
export const FORM_METHODS = ['PUT', 'PATCH', 'DELETE', 'GET'];
const LARGEST_FORM = 10 * 1024 * 1024;

function methodsIn(asked: string, method: string): string[] | undefined {
  if (asked === '') return undefined;
  const names = [...new Set(asked.toUpperCase().split(/[\s,]+/))].filter((name) => name !== '' && name !== method);
  // A long list is cut, with the methods that change things kept.
  const known = (name: string): number => Number(/^(?:GET|POST|PUT|PATCH|DELETE)$/.test(name));
  return names.length === 0 ? undefined : names.sort((a, b) => known(b) - known(a)).slice(0, MOST_OVERRIDES);
}

/** The other methods that a monolith may take this request for, by its head; undefined for nearly every request. */
export function overridesOf(method: string, query: string, headers: RawHeaders | undefined): string[] | undefined {
  let asked = query !== '' && /_method|%/i.test(query) ? queryValues(query, '_method').join() : '';
  for (let index = 0; headers && index < headers.length; index += 2) {
    const name = headers[index] as string;
    const { length } = name;
    if ((length === 13 || length === 17 || length === 22) && OVERRIDE_HEADER.test(name)) {
      asked += `,${headers[index + 1]}`;
    }
  }
  return methodsIn(asked, method);
}

/** Rack also reads a POST with no Content-Type as a form. */
export function postsForm(method: string, headers: RawHeaders): boolean {
  if (method !== 'POST') return false;
  return /^\s*($|application\/x-www-form-urlencoded|multipart\/form-data)/i.test(
    headerValue(headers, 'content-type') ?? '',
  );
}

/** The same for the `_method` field of a posted form. */
export function formOverridesOf(method: string, headers: RawHeaders, body: Buffer | undefined): string[] | undefined {
  if (!body?.length || !postsForm(method, headers)) return undefined;
  const type = headerValue(headers, 'content-type') ?? '';
  try {
    const bytes = decompress(body, headerList(headers, 'content-encoding'), Math.max(body.length, LARGEST_FORM));
    if (!/multipart/i.test(type)) return methodsIn(queryValues(bytes.toString('latin1'), '_method').join(), method);
    if (!bytes.includes('_method')) return undefined;
    const fields = multipartFields(bytes, type).filter(({ name }) => name === '_method');
    return methodsIn(fields.map((field) => field.bytes.toString('latin1', 0, 100)).join(), method);
  } catch {
    // The monolith may read a form that we cannot.
    return FORM_METHODS;
  }
}
