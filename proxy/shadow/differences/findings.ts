import type { BodyLimits, HttpRequest } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { type Change, pathOf } from '../../diff/walk.js';
import { headerEdit } from '../../upstream/headers.js';
import type { DifferenceKind, Example } from '../report/types.js';
import type { Body } from './body.js';
import { curlFor, redactRequests } from './curl.js';
import { Excerpts, shownPlaceOf } from './excerpt.js';
import { MEDIA_TYPE } from './head.js';
import { textOf } from './leaves.js';
import { clip, exactPath, foldedPath } from './paths.js';
import type { Redactor } from './redact.js';
import { readsLikeClock } from './stamps.js';
import type { AnsweredPair, DiffSettings, Finding, Stability } from './types.js';

/** Groups that one pair may add, for each stability. */
const MOST_GROUPS = 100;
/** Beyond this many groups of one kind in one object, its field names are taken for data. */
const MOST_SIBLINGS = 30;

export interface ExampleSettings extends Pick<DiffSettings, 'urls' | 'sideHeaders'> {
  redactor: Redactor;
  limits: BodyLimits;
}

interface Redacted {
  requests: Record<Side, HttpRequest>;
  scrub(text: string): string;
}

function redact(pair: AnsweredPair, { redactor, limits, sideHeaders }: ExampleSettings): Redacted {
  const asSent = (side: Side): HttpRequest => {
    const request = pair.requests[side];
    return { ...request, headers: headerEdit(sideHeaders[side])?.(request.headers) ?? request.headers };
  };
  const sent = { legacy: asSent('legacy'), modern: asSent('modern') };
  const messages = [pair.requests.legacy, sent.legacy, sent.modern, pair.own[0], pair.other];
  const secrets = [...messages.flatMap(({ headers }) => redactor.secretsIn(headers)), ...(pair.flow?.secrets ?? [])];
  const requests = redactRequests(sent, redactor, limits, secrets);
  return { requests, scrub: redactor.scrubber(secrets) };
}

/** Turns one pair's changes into findings, one for each group. No secret passes through it. */
export class Findings {
  private readonly groups = new Map<string, Finding>();
  private readonly siblings = new Map<string, number>();
  private readonly counts: Partial<Record<Stability, number>> = {};
  private made: Redacted | undefined;

  constructor(
    private readonly pair: AnsweredPair,
    private readonly settings: ExampleSettings,
    private readonly rehearsal?: Finding['rehearsal'],
  ) {}

  /** Made on first use, since most pairs never need it. */
  private get redacted(): Redacted {
    this.made ??= redact(this.pair, this.settings);
    return this.made;
  }

  get all(): Finding[] {
    return [...this.groups.values()];
  }

  private kindOf(change: Change, path: string): DifferenceKind {
    if (path === MEDIA_TYPE) return 'media-type';
    if (this.pair.side === 'legacy') return change.kind;
    return change.kind === 'missing' ? 'extra' : change.kind === 'extra' ? 'missing' : change.kind;
  }

  private example(change: Change, path: string, unknown: Example['unknown']): Example {
    const { redactor, urls } = this.settings;
    const { requests, scrub } = this.redacted;
    const excerpts = new Excerpts(redactor, scrub);
    const shown = shownPlaceOf(change, redactor);
    const bySide = <Of>([own, other]: [Of, Of]): Record<Side, Of> =>
      this.pair.side === 'legacy' ? { legacy: own, modern: other } : { legacy: other, modern: own };
    const curl = (side: Side): string => curlFor(urls[side], requests[side], redactor, scrub);
    return {
      request: clip(`${requests.legacy.method} ${scrub(requests.legacy.path)}`, 300),
      path,
      ...bySide(excerpts.values(shown)),
      ...(unknown && { unknown }),
      context: bySide(excerpts.context(change, shown)),
      curl: {
        legacy: curl('legacy'),
        modern: curl('modern') + (this.pair.rehearsal ? " -H 'x-strangler-shadow: 1'" : ''),
      },
      at: Date.now(),
    };
  }

  /** The change's left side is the side that answered. */
  add(change: Change, stability: Stability, format?: Body['format'], unmapped = false): void {
    if ((this.counts[stability] ?? 0) >= MOST_GROUPS) return;
    const segments = pathOf(shownPlaceOf(change, this.settings.redactor).place).map((segment) =>
      typeof segment === 'string' && !/^(cookie|header):/.test(segment) ? this.redacted.scrub(segment) : segment,
    );
    // In a page every element's content is an array, so the indexes would only be clutter.
    const named = format === 'html' ? segments.filter((segment) => typeof segment === 'string') : segments;
    const folded = foldedPath(named);
    const kind = this.kindOf(change, folded);
    if (this.groups.has(`${stability} ${kind} ${folded}`)) return;
    const family = `${foldedPath(named.slice(0, -1))}.*`.replace(/^\$\./, '');
    const siblings = this.siblings.get(`${stability} ${kind} ${family}`) ?? 0;
    this.siblings.set(`${stability} ${kind} ${family}`, siblings + 1);
    const path = siblings < MOST_SIBLINGS ? folded : family;
    const group = `${stability} ${kind} ${path}`;
    if (this.groups.has(group)) return;
    this.counts[stability] = (this.counts[stability] ?? 0) + 1;
    const exact = exactPath(segments);
    const ruled = JSON.stringify(format === 'text' || format === 'html' ? exact : path);
    const [a = '', b = ''] = change.place.values.map(textOf);
    this.groups.set(group, {
      path,
      kind,
      ...(this.rehearsal && { rehearsal: this.rehearsal }),
      stability,
      clock: kind === 'value' && readsLikeClock(a, b),
      rule: `${kind === 'order' ? 'unordered' : 'ignore'}: [${ruled}]`,
      example: () => this.example(change, exact, unmapped ? 'not mapped' : undefined),
    });
  }

  /** A difference that is not inside a document. The values are the answering side's, then the other's. */
  addWhole(kind: DifferenceKind, path: string, values: Change['place']['values']): void {
    const change: Change = { kind: 'value', place: { parent: undefined, segments: [undefined, undefined], values } };
    const example = (): Example => this.example(change, path, kind === 'untranslatable' ? 'not compared' : undefined);
    const rehearsal = this.rehearsal && { rehearsal: this.rehearsal };
    this.groups.set(path, { path, kind, ...rehearsal, stability: 'stands', clock: false, rule: '', example });
  }

  /** Takes back what `addWhole` added. */
  remove(path: string): void {
    this.groups.delete(path);
  }
}
