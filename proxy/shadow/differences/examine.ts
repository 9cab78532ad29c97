import {
  type BodyLimits,
  createTranslator,
  type Fields,
  type HttpAnswer,
  headerList,
  headerValue,
  LimitError,
  type Mappings,
  mediaType,
  TranslationError,
  type Translator,
  type Value,
} from '../../../acl/index.js';
import type { MigrationConfig } from '../../../config/schema.js';
import { compileRules, type Rules } from '../../diff/rules.js';
import { type Change, diff, pathOf } from '../../diff/walk.js';
import type { Route } from '../../routing/types.js';
import { clientsAnswer } from '../comparable.js';
import { isTurnedAway } from '../turned-away.js';
import { createReaddress, type Readdress } from './addresses.js';
import { type Body, readBody, wholeOf } from './body.js';
import { type ExampleSettings, Findings } from './findings.js';
import { MEDIA_TYPE, readHead, readOtherHeaders } from './head.js';
import { Namespaces } from './namespaces.js';
import { OwnValues } from './own-values.js';
import { clip } from './paths.js';
import { Redactor } from './redact.js';
import { sift } from './sift.js';
import { leavesSent, SentValues } from './stamps.js';
import { ownValuesInAnswer, StateDiffer } from './states.js';
import type { AnsweredPair, DiffResult, DiffSettings, Finding, SideAnswer, Stability } from './types.js';

export const CHANGING = 'it changed while it was being compared';
export const NO_SECOND_LOOK = 'the answering side failed when it was asked again';

const NOTHING_SENT = new SentValues([]);

/** The answering side's answers and the other side's, all in the legacy shape. */
interface Answers {
  own: [HttpAnswer, ...HttpAnswer[]];
  other: HttpAnswer;
}

type Sifted = [change: Change, stability: Stability, format?: Body['format']];

const sameBytes = (a: HttpAnswer, b: HttpAnswer): boolean =>
  a.body.equals(b.body) &&
  ['content-type', 'content-encoding'].every((name) => headerList(a.headers, name) === headerList(b.headers, name));

/** Finds the differences in one migration's pairs, on the calling thread. */
export class PairDiffer {
  private readonly migration: MigrationConfig;
  private readonly rules: Rules;
  private readonly headRules: Rules;
  private readonly examples: ExampleSettings;
  private readonly headers: string[];
  private readonly readdress: Readdress;
  private readonly states: StateDiffer;
  private readonly translators = new Map<Route, Translator | undefined>();

  /** `examine` throws LimitError for a body beyond `limits.body`. */
  constructor(
    settings: DiffSettings,
    private readonly routes: readonly Route[],
    private readonly mappings: Mappings,
    private readonly limits: BodyLimits,
  ) {
    const { urls, sideHeaders, secretHeaders } = settings;
    this.migration = settings.migrations[settings.name] as MigrationConfig;
    const { compare, shadow } = this.migration;
    const ignore = [...compare.ignore, ...shadow.ignore];
    this.rules = compileRules({ ...compare, ignore });
    this.headRules = compileRules({ ...compare, ignore: ignore.filter((path) => /header:|cookie:/.test(path)) });
    this.headers = compare.headers.map((name) => name.toLowerCase());
    this.readdress = createReaddress(this.migration.modern.url, urls.legacy);
    this.states = new StateDiffer(this.migration, mappings, limits);
    this.examples = { redactor: new Redactor(compare.redact, secretHeaders), limits, urls, sideHeaders };
  }

  private translatorOf(pair: AnsweredPair): Translator | undefined {
    const route = this.routes[pair.route] as Route;
    if (!this.translators.has(route)) {
      this.translators.set(route, createTranslator(route.config, this.mappings, this.limits, this.migration.routes));
    }
    return this.translators.get(route);
  }

  private inLegacyShape(seen: SideAnswer, pair: AnsweredPair): HttpAnswer | TranslationError {
    const translator = seen.raw ? this.translatorOf(pair) : undefined;
    if (!translator) return seen;
    try {
      return clientsAnswer(translator, seen, pair.requests.legacy);
    } catch (error) {
      if (error instanceof LimitError && error.limit === 'nesting')
        return new TranslationError('', 'is nested too deep');
      if (!(error instanceof TranslationError)) throw error;
      return seen.status >= 500 ? seen : error;
    }
  }

  private addUntranslatable(pair: AnsweredPair, error: TranslationError, findings: Findings): void {
    const { redactor } = this.examples;
    // The field has modern's name, which the configured paths do not know, so the quoted value may be one of theirs.
    const secret = redactor.paths.length > 0 || redactor.hidesName(error.field);
    const reason = secret ? 'cannot be translated' : error.reason;
    const path = clip(error.field.replace(/\[\d+\]/g, '[*]'), 300) || '$';
    findings.addWhole('untranslatable', path, pair.side === 'legacy' ? [undefined, reason] : [reason, undefined]);
  }

  /** Where a client's `Host` reaches the sides, or never would, a side's address in an answer is one that clients see. */
  private addressed(value: Value, { requests }: AnsweredPair): Value {
    const ownHosts = this.migration.modern.preserveHost && headerValue(requests.legacy.headers, 'host') === undefined;
    return ownHosts ? this.readdress(value) : value;
  }

  private siftHeads(pair: AnsweredPair, { own, other }: Answers, read: (answer: HttpAnswer) => Fields): Sifted[] {
    const headOf = (answer: HttpAnswer): Value => this.addressed(read(answer), pair);
    return sift(own.map(headOf), headOf(other), (a, b) => diff(a, b, this.headRules));
  }

  private siftBodies(pair: AnsweredPair, { own, other }: Answers, known: OwnValues, findings: Findings): Sifted[] {
    const { charset } = mediaType(this.routes[pair.route]?.config.contentType);
    const namespaces = new Namespaces();
    const read = (answer: HttpAnswer): Body => {
      const body = readBody(answer, this.limits, charset);
      if (body.value === undefined) return body;
      const value = this.addressed(body.format === 'xml' ? namespaces.respell(body.value) : body.value, pair);
      return { ...body, value: answer === other ? known.respell(value) : value };
    };
    // Legacy's is read first, so that paths have its prefixes.
    const legacy = read(pair.side === 'legacy' ? own[0] : other);
    const [first, theirs] = pair.side === 'legacy' ? [legacy, read(other)] : [read(own[0]), legacy];
    if (first.format !== theirs.format && first.format !== 'empty' && theirs.format !== 'empty') {
      const kind = first.malformed || theirs.malformed ? 'malformed' : 'type';
      findings.addWhole(kind, '$', [wholeOf(first), wholeOf(theirs)]);
      return [];
    }
    if (first.callback !== theirs.callback) findings.addWhole('value', 'callback', [first.callback, theirs.callback]);
    const listsOfOne = first.format === 'xml' || first.format === 'form';
    const values = own.map((answer) => (sameBytes(answer, own[0]) ? first : read(answer)).value);
    const changes = sift(values, theirs.value, (a, b) => diff(a, b, this.rules, listsOfOne));
    return changes.map(([change, stability]) => [change, stability, first.format]);
  }

  /** Whether legacy's field is missing only because the route's mapping does not list it. */
  private isUnmapped(pair: AnsweredPair, { kind, place }: Change, status: number): boolean {
    const path = pathOf(place);
    // An item that modern lacks is no matter of the mapping.
    const lacksField = kind === (pair.side === 'legacy' ? 'missing' : 'extra') && typeof path.at(-1) === 'string';
    return lacksField && this.translatorOf(pair)?.omits(path, status) === true;
  }

  /** For answers with one status. Returns the differences in headers that do not count. */
  private compareMessages(
    pair: AnsweredPair,
    answers: Answers,
    findings: Findings,
    ownValuesIn: (changes: Change[]) => OwnValues,
  ): Finding[] {
    const { own, other } = answers;
    const request = pair.requests.legacy;
    const hasBody = request.method === 'HEAD' || own[0].body.length + other.body.length > 0;
    const countsAll = this.headers.includes('*');
    const others = ({ headers }: HttpAnswer): Fields => readOtherHeaders(headers, this.headers);
    const heads = this.siftHeads(pair, answers, (answer) => ({
      ...readHead(answer.headers, request, this.headers, hasBody),
      ...(countsAll && others(answer)),
    }));
    const comparesBodies = !sameBytes(own[0], other) && !this.rules.effects.ignore;
    const bodies = comparesBodies ? this.siftBodies(pair, answers, ownValuesIn([]), findings) : [];
    // Another media type is the cause of bodies of two sorts.
    if (heads.some(([{ place }]) => place.segments.includes(MEDIA_TYPE))) findings.remove('$');
    const known = ownValuesIn([...heads, ...bodies].map(([change]) => change));
    for (const [change, stability, format] of [...heads, ...bodies]) {
      if (known.explains(change)) continue;
      findings.add(change, stability, format, format !== undefined && this.isUnmapped(pair, change, other.status));
    }
    const listed = new Findings(pair, this.examples);
    for (const [change, stability] of countsAll ? [] : this.siftHeads(pair, answers, others)) {
      const [a, b] = change.place.values.map(String) as [string, string];
      const steady = stability === 'stands' && !NOTHING_SENT.areStamps(a, b) && !known.explains(change);
      if (steady) listed.add(change, stability);
    }
    return listed.all;
  }

  /** What a rehearsal stored differently, and a way to find each side's own values in a pair's answers. */
  private compareStates(pair: AnsweredPair): [Finding[], (changes: Change[]) => OwnValues] {
    if (!pair.rehearsal) {
      const known = new OwnValues(pair.flow?.ownValues ?? []);
      return [[], () => known];
    }
    const sent = new SentValues(leavesSent(pair.requests.legacy, this.limits));
    const stored = pair.rehearsal.states && this.states.compare(pair.rehearsal.states, sent);
    const findings = new Findings(pair, this.examples, 'state');
    for (const change of stored?.changes ?? []) findings.add(change, 'stands');
    const inAnswer = (changes: Change[]): OwnValues =>
      new OwnValues([
        ...(stored?.ownValues ?? []),
        ...ownValuesInAnswer(changes, pair.own[0].status, sent, stored?.earlierIds ?? new Set()),
      ]);
    return [findings.all, inAnswer];
  }

  examine(pair: AnsweredPair): DiffResult {
    const given = [pair.other, ...pair.own];
    const shaped = given.map((seen) => this.inLegacyShape(seen, pair));
    const fault = shaped.find((answer) => answer instanceof TranslationError);
    const readable = shaped.map((answer, at) => (answer instanceof TranslationError ? given[at] : answer));
    const [other, first, ...later] = readable as [HttpAnswer, HttpAnswer, ...HttpAnswer[]];
    const unsteady = later.find(({ status }) => status !== first.status);
    if (unsteady && !fault) return { skip: unsteady.status >= 500 ? NO_SECOND_LOOK : CHANGING };

    const findings = new Findings(pair, this.examples, pair.rehearsal && 'answer');
    const [stored, ownValuesIn] = this.compareStates(pair);
    let headers: Finding[] = [];
    if (fault) this.addUntranslatable(pair, fault, findings);
    // The bodies of different statuses are different things, and listing how would bury the cause.
    else if (first.status !== other.status) findings.addWhole('status', 'status', [first.status, other.status]);
    else headers = this.compareMessages(pair, { own: [first, ...later], other }, findings, ownValuesIn);

    const [legacy, modern] = pair.side === 'legacy' ? [first, other] : [other, first];
    // So would the states, where only one side took the write.
    const oneRefused = legacy.status < 400 !== modern.status < 400;
    return {
      findings: [...findings.all, ...(oneRefused ? [] : stored)],
      headers,
      final: fault !== undefined || (first.status !== other.status && Math.max(first.status, other.status) >= 500),
      statuses: { legacy: legacy.status, modern: modern.status },
      turnedAway: [legacy, modern].every((answer) => isTurnedAway(answer, pair.requests.legacy.path)),
    };
  }
}
