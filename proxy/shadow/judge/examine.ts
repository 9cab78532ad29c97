import {
  type BodyLimits,
  createTranslator,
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
import { diff } from '../../diff/walk.js';
import type { Route } from '../../routing/types.js';
import { createReaddress, type Readdress } from './addresses.js';
import { type Body, readBody, wholeOf } from './body.js';
import { Findings, type Setting } from './findings.js';
import { readHead } from './head.js';
import { Namespaces } from './namespaces.js';
import { clip } from './paths.js';
import { Secrecy } from './redact.js';
import { sift } from './sift.js';
import type { Evidence, JudgeSettings, Seen, Verdict } from './types.js';

export const CHANGING = 'it changed while it was being compared';
export const NO_SECOND_LOOK = 'the answering side failed when it was asked again';
const SAME: Verdict = { findings: [], final: true };

const sameBytes = (a: HttpAnswer, b: HttpAnswer): boolean =>
  a.body.equals(b.body) &&
  ['content-type', 'content-encoding'].every((name) => headerList(a.headers, name) === headerList(b.headers, name));

/** Judges evidence for one migration, on the calling thread. */
export class Examiner {
  private readonly migration: MigrationConfig;
  private readonly rules: Rules;
  private readonly headRules: Rules;
  private readonly setting: Setting;
  private readonly headers: string[];
  private readonly readdress: Readdress;
  private readonly translators = new Map<Route, Translator | undefined>();

  /** `examine` throws LimitError for a body beyond `limits.body`. */
  constructor(
    settings: JudgeSettings,
    private readonly routes: readonly Route[],
    private readonly mappings: Mappings,
    private readonly limits: BodyLimits,
  ) {
    this.migration = settings.migrations[settings.name] as MigrationConfig;
    const { compare } = this.migration;
    this.rules = compileRules(compare);
    const ofHead = (path: string): boolean => /header:|cookie:/.test(path);
    this.headRules = compileRules({ ...compare, ignore: compare.ignore.filter(ofHead) });
    this.headers = compare.headers.map((name) => name.toLowerCase());
    this.readdress = createReaddress(this.migration.modern.url, settings.urls.legacy);
    this.setting = { secrecy: new Secrecy(compare.redact, settings.secretHeaders), limits, urls: settings.urls };
  }

  private translatorOf(route: Route): Translator | undefined {
    if (!this.translators.has(route)) {
      this.translators.set(route, createTranslator(route.config, this.mappings, this.limits, this.migration.routes));
    }
    return this.translators.get(route);
  }

  private inLegacyShape(seen: Seen, { route, requests }: Evidence): HttpAnswer | TranslationError {
    const translator = this.translatorOf(this.routes[route] as Route);
    if (!seen.raw || !translator?.needsAnswer) return seen;
    try {
      return translator.answer(seen, requests.legacy);
    } catch (error) {
      if (error instanceof LimitError && error.limit === 'nesting')
        return new TranslationError('', 'is nested too deep');
      if (!(error instanceof TranslationError)) throw error;
      return seen.status >= 500 ? seen : error;
    }
  }

  private untranslatable(evidence: Evidence, error: TranslationError): Verdict {
    const findings = new Findings(evidence, this.setting);
    const { secrecy } = this.setting;
    // The field has modern's name, which the configured paths do not know, so the quoted value may be one of theirs.
    const secret = secrecy.paths.length > 0 || secrecy.hidesName(error.field);
    const reason = secret ? 'cannot be translated' : error.reason;
    const path = clip(error.field.replace(/\[\d+\]/g, '[*]'), 300) || '$';
    findings.addWhole('untranslatable', path, evidence.side === 'legacy' ? [undefined, reason] : [reason, undefined]);
    return { findings: findings.all, final: true };
  }

  /** Where a client's `Host` reaches the sides, or never would, a side's address in an answer is one that clients see. */
  private addressed(value: Value, { requests }: Evidence): Value {
    const ownHosts = this.migration.modern.preserveHost && headerValue(requests.legacy.headers, 'host') === undefined;
    return ownHosts ? this.readdress(value) : value;
  }

  private compareMessages(evidence: Evidence, own: [HttpAnswer, ...HttpAnswer[]], other: HttpAnswer): Verdict {
    const request = evidence.requests.legacy;
    let findings: Findings | undefined;
    const found = (): Findings => {
      findings ??= new Findings(evidence, this.setting);
      return findings;
    };
    const hasBody = request.method === 'HEAD' || own[0].body.length + other.body.length > 0;
    const headOf = ({ headers }: HttpAnswer): Value =>
      this.addressed(readHead(headers, request, this.headers, hasBody), evidence);
    const heads = sift(own.map(headOf), headOf(other), (a, b) => diff(a, b, this.headRules));
    for (const [change, standing] of heads) found().add(change, standing);
    if (!sameBytes(own[0], other) && !this.rules.effects.ignore) this.compareBodies(evidence, own, other, found);
    return findings ? { findings: findings.all, final: false } : SAME;
  }

  private compareBodies(
    evidence: Evidence,
    own: [HttpAnswer, ...HttpAnswer[]],
    other: HttpAnswer,
    found: () => Findings,
  ): void {
    const { charset } = mediaType(this.routes[evidence.route]?.config.contentType);
    const namespaces = new Namespaces();
    const read = (answer: HttpAnswer): Body => {
      const body = readBody(answer, this.limits, charset);
      if (body.value === undefined) return body;
      const value = body.format === 'xml' ? namespaces.respell(body.value) : body.value;
      return { ...body, value: this.addressed(value, evidence) };
    };
    // Legacy's is read first, so that paths have its prefixes.
    const legacy = read(evidence.side === 'legacy' ? own[0] : other);
    const [first, theirs] = evidence.side === 'legacy' ? [legacy, read(other)] : [read(own[0]), legacy];
    const bodies = own.map((answer) => (sameBytes(answer, own[0]) ? first : read(answer)));
    const formats = [first.format, theirs.format];
    if (first.format === theirs.format || formats.includes('empty')) {
      const listsOfOne = first.format === 'xml' || first.format === 'form';
      const values = bodies.map(({ value }) => value);
      const changes = sift(values, theirs.value, (a, b) => diff(a, b, this.rules, listsOfOne));
      for (const [change, standing] of changes) found().add(change, standing, first.format);
      return;
    }
    if (found().all.some(({ kind }) => kind === 'media-type')) return;
    found().addWhole(first.malformed || theirs.malformed ? 'malformed' : 'type', '$', [
      wholeOf(first),
      wholeOf(theirs),
    ]);
  }

  examine(evidence: Evidence): Verdict {
    const answers = [evidence.other, ...evidence.own].map((seen) => this.inLegacyShape(seen, evidence));
    const fault = answers.find((answer) => answer instanceof TranslationError);
    if (fault) return this.untranslatable(evidence, fault);
    const [other, first, ...later] = answers as [HttpAnswer, HttpAnswer, ...HttpAnswer[]];
    const unsteady = later.find(({ status }) => status !== first.status);
    if (unsteady) return { skip: unsteady.status >= 500 ? NO_SECOND_LOOK : CHANGING };
    if (first.status === other.status) return this.compareMessages(evidence, [first, ...later], other);
    // The bodies of different statuses are different things, and listing how would bury the cause.
    const findings = new Findings(evidence, this.setting);
    findings.addWhole('status', 'status', [first.status, other.status]);
    return { findings: findings.all, final: first.status >= 500 || other.status >= 500 };
  }
}
