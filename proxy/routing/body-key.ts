import {
  type BodyLimits,
  decodeBody,
  decodeText,
  decompress,
  getPath,
  headerList,
  isFields,
  type Message,
  mediaType,
  TranslationError,
  type Value,
} from '../../acl/index.js';

const JSON_STRING = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g;

function countFields(value: Value, name: string): number {
  if (!Array.isArray(value) && !isFields(value)) return 0;
  const own = isFields(value) && Object.hasOwn(value, name) ? 1 : 0;
  return Object.values(value).reduce((sum: number, inner) => sum + countFields(inner, name), own);
}

/** Of two JSON fields with one name some parsers keep the first and others the last; the text still shows both. */
function isRepeated(json: string, value: Value, name: string): boolean {
  if (!json.includes('\\') && json.indexOf(`"${name}"`) === json.lastIndexOf(`"${name}"`)) return false;
  let written = 0;
  for (const [, text = '', colon] of json.matchAll(JSON_STRING)) if (colon && JSON.parse(text) === name) written++;
  return written > countFields(value, name);
}

function valuesAt(message: Message, path: string, limits: BodyLimits, charset: string | undefined): Value[] {
  const { value, contentType } = decodeBody(message, limits, charset);
  const found = getPath(value, path);
  if (found === undefined) return [];

  const names = path.split('.');
  // Some monoliths take a field's name in any case.
  const hasTwin = names.some((name, depth) => {
    const parent = depth === 0 ? value : getPath(value, names.slice(0, depth).join('.'));
    const fields = parent !== undefined && isFields(parent) ? Object.keys(parent) : [];
    return fields.some((other) => other !== name && other.toLowerCase() === name.toLowerCase());
  });
  if (hasTwin) return [found, found];

  const { format } = mediaType(contentType);
  if (format === 'xml' || format === 'form') return [found];
  const bytes = decompress(message.body, headerList(message.headers, 'content-encoding'), limits.body);
  const json = decodeText(bytes, contentType);
  return names.some((name) => isRepeated(json, value, name)) ? [found, found] : [found];
}

/**
 * The value at a path in the body; more than one where servers could disagree on it. `charset` is for a body that
 * names none. Throws TranslationError or LimitError for a body that cannot be read.
 */
export function bodyValues(message: Message, path: string, limits: BodyLimits, charset: string | undefined): Value[] {
  if (message.body.length === 0) return [];
  try {
    return valuesAt(message, path, limits, charset);
  } catch (error) {
    if (charset !== undefined || !(error instanceof TranslationError)) throw error;
    // A browser never names the code page of a form. A key in ASCII is the same in all of them.
    const values = valuesAt(message, path, limits, 'latin1');
    if (values.some((value) => typeof value === 'string' && /\P{ASCII}/u.test(value))) throw error;
    return values;
  }
}
