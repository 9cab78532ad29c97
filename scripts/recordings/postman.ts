import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import { type Fields, getPath, isFields, parseJson, stringifyJson, type Value } from '../../acl/index.js';
import type { Chunks } from './bytes.js';
import {
  type Entry,
  entriesAt,
  NO_BODY,
  NOT_UTF8,
  type ReadOptions,
  type Recorded,
  recorded,
  toWire,
  Unusable,
} from './entry.js';
import { inCharset, multipartOf, objectsIn, type TypedBody, textIn } from './json-message.js';
import { pairsIn, setByScripts, Variables } from './postman-variables.js';

const RAW_TYPES = new Map([
  ['json', 'application/json'],
  ['xml', 'application/xml'],
  ['html', 'text/html'],
  ['javascript', 'application/javascript'],
]);
/** Postman sends these no body, unless `disableBodyPruning` is set. */
const WITHOUT_BODY = /^(GET|COPY|HEAD|PURGE|UNLOCK)$/i;

/** What a request takes from the folders around it. */
interface Inherited {
  variables: Variables;
  auth: Fields | undefined;
  keepsBody: boolean;
  replaced: ReadonlySet<string>;
}

function inside(item: Fields, outer: Inherited): Inherited {
  const auth = isFields(item.auth) && item.auth.type !== 'inherit' ? item.auth : outer.auth;
  const keepsBody = getPath(item, 'protocolProfileBehavior.disableBodyPruning') ?? outer.keepsBody;
  return { ...outer, variables: outer.variables.inside(item), auth, keepsBody: keepsBody === true };
}

/** Postman builds the URL from its parts where it has them, and `raw` is only for show. */
function urlOf(url: Value | undefined, variables: Variables): string {
  const parts = isFields(url) ? url : { raw: url ?? null };
  const joined = (list: Value | undefined, between: string): string =>
    [list ?? []]
      .flat()
      .map((part) => (isFields(part) ? part.value : part))
      .join(between);
  const query = objectsIn(parts.query)
    .filter(({ disabled }) => disabled !== true)
    .map(({ key, value }) => variables.fill(key) + (value == null ? '' : `=${variables.fill(value)}`))
    .map((pair) => pair.replace(/[#&]/g, encodeURIComponent));
  const fromParts = (): string =>
    `${parts.protocol ? `${parts.protocol}://` : ''}${joined(parts.host, '.')}${parts.port ? `:${parts.port}` : ''}` +
    (parts.path === undefined ? '' : `/${joined(parts.path, '/').replace(/^\//, '')}`);
  const written = variables.fill(parts.host === undefined && parts.raw ? parts.raw : fromParts()).trim();
  const [address = '', ownQuery] = written.split(/\?(.*)/s);
  if (address === '') throw new Unusable('the request has no URL');
  const inPath = new Map(pairsIn(parts.variable));
  const filled = address.replace(/(?<=\/):([^/.]+)/g, (_, name: string) => {
    const value = variables.fill(inPath.get(name));
    if (value === '') throw new Unusable(`the path variable ${name.slice(0, 40)} has no value`);
    return value.replace(/[#?]/g, encodeURIComponent);
  });
  const search = parts.query === undefined ? ownQuery : query.join('&');
  return (/^(\/|[a-z]+:\/\/)/i.test(filled) ? filled : `http://${filled}`) + (search ? `?${search}` : '');
}

function bodyOf(body: Fields, declared: string | undefined, variables: Variables): TypedBody {
  const filled = (list: Value | undefined): [string, string][] =>
    pairsIn(list).map(([name, value]) => [variables.fill(name), variables.fill(value)]);
  if (body.mode === 'raw') {
    const type = declared ?? RAW_TYPES.get(String(getPath(body, 'options.raw.language'))) ?? 'text/plain';
    return body.raw ? [inCharset(variables.fill(body.raw), type), type] : [NO_BODY, declared];
  }
  if (body.mode === 'urlencoded') {
    const form = new URLSearchParams(filled(body.urlencoded)).toString();
    return [Buffer.from(form), declared ?? 'application/x-www-form-urlencoded'];
  }
  if (body.mode === 'graphql') {
    const text = variables.fill(getPath(body, 'graphql.variables')).trim();
    const query = stringifyJson(variables.fill(getPath(body, 'graphql.query')));
    return [Buffer.from(`{"query":${query}${text && `,"variables":${text}`}}`), declared ?? 'application/json'];
  }
  const parts = objectsIn(body.formdata).filter(({ disabled }) => disabled !== true);
  if (body.mode === 'file' || (body.mode === 'formdata' && parts.some(({ type }) => type === 'file')))
    throw new Unusable('an uploaded file was not recorded');
  if (body.mode !== 'formdata') return [NO_BODY, declared];
  const fields = parts.map((part) => ({ ...part, name: variables.fill(part.key), value: variables.fill(part.value) }));
  return multipartOf(fields, 'multipart/form-data');
}

/** The header or query parameter that an `auth` block adds. */
function credentialOf({
  auth,
  variables,
  replaced,
}: Inherited): { name: string; value: string; inQuery?: boolean } | undefined {
  const type = textIn(auth?.type) ?? 'noauth';
  if (!auth || type === 'noauth') return undefined;
  // Version 2.0 has an object where 2.1 has a list.
  const given = auth[type];
  const settings = new Map<string, Value>(isFields(given) ? Object.entries(given) : pairsIn(given));
  const setting = (name: string): string => variables.fill(settings.get(name));
  const name = type === 'apikey' ? setting('key') : 'Authorization';
  if (replaced.has(name.toLowerCase())) return undefined;
  if (type === 'apikey') return { name, value: setting('value'), inQuery: setting('in') === 'query' };
  if (type === 'bearer') return { name, value: `Bearer ${setting('token')}` };
  if (type === 'basic') {
    return { name, value: `Basic ${Buffer.from(`${setting('username')}:${setting('password')}`).toString('base64')}` };
  }
  throw new Unusable(`it signs in by ${type.slice(0, 20)}, which is not done here: give Authorization with --header`);
}

function requestOf(given: Value, outer: Inherited): Recorded {
  const request = isFields(given) ? given : { url: given };
  const inherited = inside(request, outer);
  const { variables, replaced, keepsBody } = inherited;
  const method = variables.fill(request.method ?? 'GET').trim();
  const lines = typeof request.header === 'string' ? request.header.split(/\r?\n/) : undefined;
  const written = lines?.map((line) => line.split(/: ?(.*)/s)) ?? pairsIn(request.header);
  const headers = new Map<string, string[]>();
  for (const [name = '', value] of written) {
    const lower = variables.fill(name).trim().toLowerCase();
    if (lower === '' || replaced.has(lower)) continue;
    headers.set(lower, [
      ...(headers.get(lower) ?? []),
      variables.fill(name).trim(),
      toWire(variables.fill(value).trim()),
    ]);
  }
  let url = urlOf(request.url, variables);
  const credential = credentialOf(inherited);
  if (credential?.inQuery)
    url += `${url.includes('?') ? '&' : '?'}${new URLSearchParams([[credential.name, credential.value]])}`;
  else if (credential) headers.set(credential.name.toLowerCase(), [credential.name, toWire(credential.value)]);
  const sendsBody =
    isFields(request.body) && request.body.disabled !== true && (keepsBody || !WITHOUT_BODY.test(method));
  const [body, type] = bodyOf(sendsBody ? (request.body as Fields) : {}, headers.get('content-type')?.[1], variables);
  if (type) headers.set('content-type', ['Content-Type', type]);
  return recorded(method, toWire(url), [...headers.values()].flat(), body);
}

function* itemsIn(folder: Fields, outer: Inherited): Iterable<[Value, Inherited]> {
  const inherited = inside(folder, outer);
  if (folder.request !== undefined) yield [folder.request, inherited];
  for (const item of objectsIn(folder.item)) yield* itemsIn(item, inherited);
}

async function readDocument(chunks: Chunks): Promise<Fields> {
  const bytes = await buffer(chunks);
  if (!isUtf8(bytes)) throw new Error(`it ${NOT_UTF8}`);
  try {
    const document = parseJson(bytes.toString());
    // Postman's API wraps what its app exports bare.
    return [getPath(document, 'collection'), getPath(document, 'environment'), document].find(isFields) ?? {};
  } catch {
    throw new Error('it is not valid JSON, or is cut short');
  }
}

export async function readEnvironment(chunks: Chunks): Promise<[string, string][]> {
  const { values } = await readDocument(chunks);
  if (!Array.isArray(values)) throw new Error('it is not a Postman environment');
  // An export leaves a secret empty.
  return pairsIn(values).filter(([, value]) => value !== '');
}

/** The requests of a collection in format 2.0 or 2.1, in the order in which Postman would run them. */
export async function* readPostman(chunks: Chunks, options: ReadOptions): AsyncIterable<Entry> {
  const collection = await readDocument(chunks);
  if (collection.values)
    throw new Error('it is a Postman environment: name a collection, and this file with --environment');
  if (!Array.isArray(collection.item)) throw new Error('it is not a Postman collection in format 2: export it as v2.1');
  const variables = new Variables(options.variables ?? new Map(), new Set(setByScripts(collection)));
  const top = { variables, auth: undefined, keepsBody: false, replaced: options.replacedHeaders ?? new Set<string>() };
  let count = 0;
  for (const [request, inherited] of itemsIn(collection, top)) {
    yield* entriesAt(`request ${++count}`, () => requestOf(request, inherited));
  }
}
