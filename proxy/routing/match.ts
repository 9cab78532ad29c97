import type { BodyLimits, RawHeaders } from '../../acl/index.js';
import type { RequestLine } from '../../config/sections/request-line.js';
import { isReadMethod } from '../../config/template.js';
import { Body } from './body.js';
import { sourceOf } from './conditions.js';
import { type Entry, type Found, holdsPart, kindOf } from './entry.js';
import { type Asked, describe, fitOf } from './fit.js';
import { FORM_METHODS, formOverridesOf, overridesOf, postsForm } from './override.js';
import { buildEntries } from './table.js';
import { decode, hasDotSegment, type Reading, readingsOf, splitTarget } from './target.js';
import { Trie } from './trie.js';
import { asBatch, changesMeaning, losesDelete, weigh, withStatedOverride } from './weigh.js';

const NO_HEADERS: RawHeaders = [];

const readsBody = ({ conditions }: Entry): boolean => conditions.some(({ place }) => place === 'body');
const writesOnRead = (entry: Entry): boolean =>
  entry.config.match.method === 'GET' && kindOf(entry, 'GET', false) !== 'read';

/** Whether a listed route leaves open what the unlisted one takes for a key: `/things/import` does not, `/things/*` does. */
function leavesKeyOpen({ template, conditions }: Entry, unlisted: Entry): boolean {
  const last = unlisted.keySources.at(-1);
  const index = unlisted.template.parts.findIndex((part) => last && holdsPart(part, last));
  if (index >= 0) return !('text' in (template.parts[index] ?? {}));
  return !unlisted.keyInBody || (template.open && conditions.length === 0);
}

function askedOf(method: string, url: string, headers: RawHeaders, body?: Body): Asked | undefined {
  const target = splitTarget(url);
  return target && { method, path: target[0], query: target[1], headers, body, doubted: false, bodyReader: undefined };
}

/** Finds the route of a request, under every reading that a monolith might give it. */
export class Matcher {
  private readonly trie = new Trie<Entry>();
  private readonly someReadsWrite: boolean;
  private readonly someReadBodies: boolean;
  private readonly somePatterned: boolean;

  constructor(
    private readonly entries: Entry[],
    private readonly limits: BodyLimits,
  ) {
    for (const entry of entries) this.trie.add(entry.template.parts, entry.template.open, entry);
    this.somePatterned = entries.some(({ patterned }) => patterned.length > 0);
    this.someReadsWrite = entries.some(writesOnRead);
    this.someReadBodies = entries.some((entry) => readsBody(entry) || (entry.keyInBody && entry.patterned.length > 0));
  }

  needsBody(method: string, url: string, headers: RawHeaders): boolean {
    const isForm = this.entries.length > 0 && postsForm(method, headers);
    const asked = (isForm || this.someReadBodies) && askedOf(method, url, headers);
    if (!asked) return false;
    this.resolve(asked, undefined);
    return asked.bodyReader !== undefined || (isForm && this.overridesThatMatter(asked, FORM_METHODS).length > 0);
  }

  match(method: string, url: string, headers: RawHeaders = NO_HEADERS, bytes?: Buffer): Found | undefined {
    const body = bytes && this.someReadBodies ? new Body({ headers, body: bytes }, this.limits) : undefined;
    const asked = this.entries.length > 0 && askedOf(method, url, headers, body);
    if (!asked) return undefined;
    const found = this.resolve(asked, bytes && formOverridesOf(method, headers, bytes));
    if (!body || !asked.bodyReader || (found && readsBody(found.route))) return found;
    const calls = this.callsOf(asked, body, asked.bodyReader);
    return calls.some(({ route }) => readsBody(route)) ? asBatch(calls) : found;
  }

  nearMiss(method: string, url: string, headers: RawHeaders, bytes: Buffer): string | undefined {
    const asked = askedOf(method, url, headers, new Body({ headers, body: bytes }, this.limits));
    if (!asked) return undefined;
    const [reading] = readingsOf(asked.path);
    const fits = (entry: Entry): boolean => fitOf(entry, asked, method, reading) !== 'no';
    const bare = (entry: Entry): Entry => ({ ...entry, conditions: [], patterned: [] });
    const entry = this.trie.find(reading.decoded, (other) => other.listed && fits(bare(other)) && !fits(other));
    if (!entry) return undefined;
    const unmet = entry.conditions.find((condition) => !fits({ ...bare(entry), conditions: [condition] }));
    if (!unmet) return `It would be "${entry.label}" if its key fitted keys.pattern.`;
    return `It would be "${entry.label}" if it had that route's ${sourceOf(unmet)}.`;
  }

  private callsOf(asked: Asked, body: Body, reader: Entry): Found[] {
    let bodies: Body[];
    try {
      bodies = body.calls(reader);
    } catch {
      return [];
    }
    return bodies.flatMap((call) => this.resolve({ ...asked, body: call, doubted: false }, undefined) ?? []);
  }

  /** Forms have no other way to say PUT, so a `_method` that comes to the same is no reason to hold a request back. */
  private overridesThatMatter(asked: Asked, methods: string[]): string[] {
    const readings = readingsOf(asked.path);
    const plain = readings.map((reading) => this.find(asked, asked.method, reading));
    return methods.filter((meant) =>
      readings.some((reading, index) => {
        const other = this.find(asked, meant, reading);
        return changesMeaning(plain[index], other) || (meant === 'DELETE' && losesDelete(plain[index], other));
      }),
    );
  }

  private resolve(asked: Asked, formMethods: string[] | undefined): Found | undefined {
    const { method, path } = asked;
    const readings = readingsOf(path);
    const inHead = overridesOf(method, asked.query, asked.headers);
    const usual = this.find(asked, method, readings[0]);
    if (readings.length === 1 && !inHead && !formMethods && !asked.doubted) return usual;

    const inForm = formMethods ? this.overridesThatMatter(asked, formMethods) : [];
    const meanings = (methods: string[]): (Found | undefined)[] =>
      readings.flatMap((reading) => methods.flatMap((meant) => this.findAll(asked, meant, reading)));
    const stated = usual?.route.config.when?.['body._method'] !== undefined;
    const overrides = [...(inHead ?? []), ...(stated ? [] : inForm)];
    const all = meanings([method, ...overrides]);
    // Only legacy knows whether it honours an override or resolves a dot segment.
    const doubtful = overrides.length > 0 || hasDotSegment(decode(path));
    const found = weigh(all, doubtful ? undefined : all[0], overrides.length > 0 ? 'override' : 'reading');
    return found && stated ? withStatedOverride(found, meanings(inForm)) : found;
  }

  private findAll(asked: Asked, method: string, reading: Reading): (Found | undefined)[] {
    const all = [this.find(asked, method, reading)];
    if (!asked.doubted) return all;
    this.trie.find(reading.decoded, (entry) => {
      if (fitOf(entry, asked, method, reading) === 'maybe') all.push(describe(entry, asked, method, reading));
      return false;
    });
    return all;
  }

  private find(asked: Asked, method: string, reading: Reading): Found | undefined {
    const found = this.findFitting(asked, method, reading, false);
    if (found || !this.somePatterned) return found;
    // Only legacy knows whether it takes `12abc` for 12.
    const likely = this.findFitting(asked, method, reading, true);
    return likely && { ...likely, pinned: true, pinnedBy: 'reading' };
  }

  private findFitting(asked: Asked, method: string, reading: Reading, lenient: boolean): Found | undefined {
    const { trie } = this;
    const entry = trie.find(reading.decoded, (other) => fitOf(other, asked, method, reading, lenient) === 'yes');
    if (!entry) return undefined;
    const found = describe(entry, asked, method, reading);
    if (!entry.listed) {
      // Where the query decides whether a GET writes, a query that no route lists may write as well.
      const mayWrite = found.kind === 'read' && this.someReadsWrite && trie.find(reading.decoded, writesOnRead);
      return mayWrite ? { ...found, kind: 'write' } : found;
    }
    if (!found.pinned || found.kind !== 'write' || entry.config.key || entry.config.eachKey) return found;
    // A write that is listed only to keep it in the monolith still takes the key of the path that it lies under.
    const writes = isReadMethod(method) ? 'POST' : method;
    const keyed = trie.find(
      reading.decoded,
      (other) => !other.listed && leavesKeyOpen(entry, other) && fitOf(other, asked, writes, reading, true) !== 'no',
    );
    if (!keyed) return found;
    const under = describe(keyed, asked, writes, reading);
    // The ledger to ask is that of the key's own migration.
    if (keyed.migration !== entry.migration) return { ...under, rivals: [entry] };
    return { ...found, kind: under.kind, keyInBody: under.keyInBody, under };
  }
}

/** Whether a request matches any of these lines, by the rules of a route's `match`. */
export function createListTest(lines: RequestLine[]): (method: string, url: string) => boolean {
  const keys = { ignoreCase: false, ignoreZeros: false };
  const entries = buildEntries({ list: { keys, routes: lines.map((line) => ({ match: line })) } });
  const matcher = new Matcher(entries, { body: 0, nesting: 0 });
  return (method, url) => matcher.match(method, url) !== undefined;
}
