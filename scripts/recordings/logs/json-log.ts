import { type Fields, headerValue, isFields, isNumber, type RawHeaders, type Value } from '../../../acl/index.js';
import { type Recorded, recorded, statusOf, toWire, Unusable } from '../entry.js';
import { answerOf, headersOf, textIn, withBody } from '../json-message.js';
import { givenHeaders, isGiven, mayHaveHadBody, splitRequestLine } from './logged.js';
import { fromW3cRow } from './w3c.js';

/** What stands before a request's field, as in `req.method`, `http_method`, `ClientRequestMethod` or `httpRequest.requestMethod`. */
const OF_REQUEST = '(?:client)?(?:http)?(?:request|req){0,2}(?:http)?';
const WRAPPED = '(?:jsonpayload|protopayload|source|fields|attributes|properties)?';
const named = (...names: string[]): RegExp[] => names.map((name) => new RegExp(`^${WRAPPED}(?:${name})$`));

/** Each field's names, best first, in lower case with only their letters; a nested field's include its parents'. */
const NAMES = {
  line: named(`${OF_REQUEST}(?:line)?`),
  method: named(`${OF_REQUEST}(?:method(?:name)?|verb)`),
  url: named(
    `${OF_REQUEST}originalur[il]|url(?:original|full)|fullpath|originalrequesturiwithargs`,
    `${OF_REQUEST}url`,
    '(?:client)?requesturi|httptarget|protopayloadresource',
  ),
  path: named(`${OF_REQUEST}uri`, `${OF_REQUEST}(?:ur[il])?path(?:name)?`),
  query: named(`${OF_REQUEST}(?:ur[il])?(?:raw)?(?:query(?:string)?(?:params|parameters)?|args|qs)`),
  host: named(
    'requestaddr|originalhost',
    '(?:client|http|req|request)+host',
    `${OF_REQUEST}authority|vhost|domainname|urldomain`,
    'host',
  ),
  status: named('(?:downstream|edgeresponse|httprequest|(?:http)?(?:response|resp|res)?)status(?:code)?|responsecode'),
  time: named(
    '(?:edgestart)?timestamp|time(?:local|iso)?|ts|date(?:time)?|start(?:time|utc)|request(?:length|size|time)|duration|latency',
  ),
  headers: named(`${OF_REQUEST}headers`),
  body: named('(?:http)?(?:request|req)body(?:content)?'),
  bodyBytes: named(`${OF_REQUEST}content(?:length|size)|bytesread|bytesreceived`),
  type: named('(?:http|request)?contenttype'),
  agent: named(`${OF_REQUEST}useragent(?:original)?`),
  referer: named(`${OF_REQUEST}referr?er`),
};
const NOT_OPENED =
  /(?:headers|body|postdata|content|cookies|query|params|parameters|args|qs)$|^(?:initiator|timings|cache)$/;
const OTHER_METHOD = /^(?:HEAD|POST|PUT|PATCH|DELETE|OPTIONS)(?: \/|$)/i;
const QUERY_TEXT = /^\??[^\s=]+=\S*$/;
const PAIRS_TEXT = /^[\w.%[\]-]+=[^\s=;,&]+(?:&[^\s=&]+=[^\s&]*)*$/;
/** Fields that may read like a query, and are none. */
const NO_QUERY =
  /cookie|trace|id$|agent|referr?er|body|auth|token|tls|ssl|dn$|range|cache|forward|message|msg|label|tag/;
const MAY_BE_BODY = /^(?:request|req|post|raw)?(?:payload|data|json|form(?:data)?|content|input|params|bodytext)$/;
/** All that a person would write about a request in a list. */
const OF_LIST =
  /^(?:request(?=.)|)(?:method|ur[il]|path|query|host|headers|body(?:base)?|request|response.*|id|name|title|comment|description|note|tags)$/;
const W3C_NAMES = ['cs-method', 'cs-uri-stem', 'cs-uri-query', 'cs-host', 'sc-status'];

const UNSENDABLE_QUERY = 'its query was logged in a form that cannot be sent again';
const MOST_NAMES = 2000;

export interface JsonOptions {
  withAnswers: boolean;
  /** The entries are a HAR file's, which holds whole requests. */
  ofHar?: boolean;
}

type Field = keyof typeof NAMES;

const lettersOf = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '');

/** Every line of a log has much the same names. */
const meanings = new Map<string, [field: Field, rank: number][]>();

function meaningsOf(name: string): [field: Field, rank: number][] {
  const known = meanings.get(name);
  if (known) return known;
  const ranked = Object.entries(NAMES).map(([field, patterns]) => [
    field,
    patterns.findIndex((pattern) => pattern.test(name)),
  ]);
  const found = (ranked as [Field, number][]).filter(([, rank]) => rank >= 0);
  if (meanings.size < MOST_NAMES) meanings.set(name, found);
  return found;
}

/** An entry's fields, at any depth. */
class LogFields {
  readonly all: [name: string, value: Value][] = [];
  private readonly known: { field: Field; rank: number; depth: number; value: Value }[] = [];

  constructor(entry: Fields) {
    const open: [string, Fields, number][] = [['', entry, 1]];
    for (const [before, fields, depth] of open) {
      for (const [own, value] of Object.entries(fields)) {
        const name = before + lettersOf(own);
        this.all.push([name, value]);
        for (const [field, rank] of meaningsOf(name)) this.known.push({ field, rank, depth, value });
        if (isFields(value) && depth < 4 && !NOT_OPENED.test(name)) open.push([name, value, depth + 1]);
      }
    }
    // What stands inside `request` beats what a collector has added around it.
    this.known.sort((a, b) => a.rank - b.rank || b.depth - a.depth);
  }

  values(wanted: Field): Value[] {
    return this.known.filter(({ field }) => field === wanted).map(({ value }) => value);
  }

  text(field: Field): string | undefined {
    return this.values(field).map(textIn).find(isGiven);
  }

  has(name: string): boolean {
    return this.all.some(([own]) => own === name);
  }
}

/** A list of requests that a person wrote may leave out GET. A log may not. */
function methodOf(fields: LogFields, inLine: string | undefined, isLog: boolean): string {
  const given = [inLine, ...fields.values('method').map(textIn)]
    .filter(isGiven)
    .map((text) => text.trim().toUpperCase());
  if (new Set(given).size > 1) throw new Unusable('the entry names two methods');
  if (given[0]) return given[0];
  if (fields.all.some(([, value]) => typeof value === 'string' && OTHER_METHOD.test(value)))
    throw new Unusable('its method is under a field name that is not known');
  if (isLog && !fields.all.some(([, value]) => value === 'GET')) throw new Unusable('the log does not hold its method');
  return 'GET';
}

function queryOf(given: Value): string {
  if (typeof given === 'string') {
    // Such as a search's words, or the parameters as JSON.
    if (/^[{[]|^[^=]*\s/.test(given) && given !== '{}') throw new Unusable(UNSENDABLE_QUERY);
    return isGiven(given) && given !== '{}' ? given.replace(/^\?/, '') : '';
  }
  const pairs = Array.isArray(given)
    ? given.map((pair) => (isFields(pair) ? [pair.name, pair.value] : [undefined, pair]))
    : Object.entries(isFields(given) ? given : {});
  const query = new URLSearchParams();
  for (const [name, values] of pairs) {
    for (const value of [values].flat()) {
      if (typeof name !== 'string' || isFields(value) || Array.isArray(value)) throw new Unusable(UNSENDABLE_QUERY);
      query.append(name, String(value ?? ''));
    }
  }
  return query.toString();
}

function withQuery(fields: LogFields, target: string, mayLackIt: boolean): string {
  if (target.includes('?')) return target;
  const apart = fields.values('query');
  const query = apart.map(queryOf).find(Boolean);
  if (query) return `${target}?${query}`;
  for (const [name, value] of apart.length > 0 ? [] : fields.all) {
    const ofQuery = /query|args|param|search/.test(name);
    const asText =
      typeof value === 'string' &&
      (ofQuery || value.startsWith('?') ? QUERY_TEXT.test(value) : PAIRS_TEXT.test(value) && !NO_QUERY.test(name));
    const elsewhere = typeof value === 'string' && value.startsWith(`${target}?`) && !/referr?er/.test(name);
    const asFields = ofQuery && isFields(value) && Object.keys(value).length > 0;
    if (mayLackIt && (asText || elsewhere || asFields))
      throw new Unusable('its query is under a field name that is not known');
  }
  return target;
}

function headersIn(fields: LogFields, entry: Fields): RawHeaders {
  // Traefik writes each as request_Name.
  const flat = Object.entries(entry.RequestMethod ? entry : {}).flatMap(([name, value]) =>
    name.startsWith('request_') ? [[name.slice('request_'.length), value]] : [],
  );
  const given = [...headersOf(fields.values('headers')[0]), ...headersOf(flat)];
  const apart = { Host: 'host', 'User-Agent': 'agent', Referer: 'referer' } as const;
  const lacking = Object.entries(apart).filter(([name]) => headerValue(given, name.toLowerCase()) === undefined);
  const more = Object.fromEntries(lacking.map(([name, field]) => [name, toWire(fields.text(field) ?? '')]));
  return [...given, ...givenHeaders(more)];
}

/** A log has a body only as text, such as nginx's `$request_body`, and often not its type. */
function withLoggedBody(fields: LogFields, headers: RawHeaders): [RawHeaders, Buffer] {
  const body = fields.values('body').find((value) => (typeof value === 'string' ? isGiven(value) : value !== null));
  if (body === undefined) return withBody({}, headers);
  const type = headerValue(headers, 'content-type') ?? fields.text('type');
  if (typeof body === 'string' && type === undefined)
    throw new Unusable('the log holds its body, but not its Content-Type');
  return withBody({ body }, [...givenHeaders({ 'Content-Type': type }), ...headers]);
}

/** Exports spell `cs-uri-stem` as `cs_uri_stem` or `CsUriStem` too. */
function w3cRowOf(entry: Fields): Map<string, string> {
  const nameOf = (given: string): string =>
    W3C_NAMES.find((name) => lettersOf(name) === lettersOf(given)) ?? given.toLowerCase();
  return new Map(Object.entries(entry).map(([name, value]) => [nameOf(name), toWire(String(value ?? ''))]));
}

/** A request from a HAR entry, a JSON log or a list in JSON. Undefined where the entry has no URL. */
export function readJsonLog(entry: Fields, { withAnswers, ofHar }: JsonOptions): Recorded | undefined {
  const fields = new LogFields(entry);
  if (fields.has('csuristem')) return fromW3cRow(w3cRowOf(entry));
  const lineText = fields
    .values('line')
    .find((value) => typeof value === 'string' && /^\S+ +(?:[/*]|https?:)/.test(value));
  const line = lineText === undefined ? undefined : splitRequestLine(String(lineText));
  const whole = line?.target ?? fields.text('url');
  const target = whole ?? fields.text('path');
  if (target === undefined) return undefined;

  const response = isFields(entry.response) ? entry.response : {};
  const status = fields.values('status').find((value) => typeof value === 'string' || isNumber(value));
  const request = isFields(entry.request) ? entry.request : entry;
  const isRecording = ofHar || 'startedDateTime' in entry || 'content' in response || 'body' in response;
  const isLog = !isRecording && (line !== undefined || status !== undefined || fields.values('time').length > 0);
  const method = methodOf(fields, line?.method, isLog);
  if (isLog && statusOf(status) === 101) throw new Unusable('it opens a WebSocket');

  const given = headersIn(fields, entry);
  const holdsBody = ['postData', 'bodyBase64', 'body'].some(
    (name) => (request[name] ?? null) !== null && !(isLog && request[name] === '-'),
  );
  const [headers, body] = holdsBody ? withBody(request, given) : withLoggedBody(fields, given);
  const sizes = [headerValue(given, 'content-length'), ...fields.values('bodyBytes'), request.bodySize];
  const size = sizes.map(String).find((text) => /^\d+$/.test(text));
  if (body.length === 0 && Number(size) > 0) throw new Unusable('its body was not recorded');
  if (isLog && body.length < Number(size)) throw new Unusable('the log cut its body short');
  const mayLackBody = body.length === 0 && !isRecording && !holdsBody;
  const isFilled = (value: Value): boolean =>
    typeof value === 'string' ? isGiven(value) : Object.keys(value ?? {}).length > 0;
  if (
    mayLackBody &&
    !/^(GET|HEAD)$/.test(method) &&
    fields.all.some(([name, value]) => MAY_BE_BODY.test(name) && isFilled(value))
  )
    throw new Unusable('its body seems to be under a field name that is not known');
  // Even with no time or status, fields such as a client's address show that a program wrote the entry.
  const isLogged = isLog || (mayLackBody && fields.all.some(([name]) => !OF_LIST.test(name)));
  return {
    ...recorded(method, toWire(withQuery(fields, target, line === undefined && !isRecording)), headers, body),
    bodyUnknown: isLogged && body.length === 0 && mayHaveHadBody(method, size === undefined ? size : Number(size)),
    // Cloudflare's path never has the query.
    queryUnknown: !whole && fields.has('clientrequestpath') && fields.values('query').length === 0,
    status: statusOf(status),
    answer: withAnswers ? answerOf(response) : undefined,
  };
}
