import type { BodyLimits, HttpRequest, Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { instantOf } from '../../diff/tolerance.js';
import { type Change, pathOf } from '../../diff/walk.js';
import type { DifferenceKind, Example } from '../types.js';
import type { Body } from './body.js';
import { curlFor, redactRequests } from './curl.js';
import { Excerpts, spotOf } from './excerpt.js';
import { MEDIA_TYPE } from './head.js';
import { clip, exactPath, foldedPath } from './paths.js';
import type { Secrecy } from './redact.js';
import type { Evidence, Finding, Standing } from './types.js';

/** Groups that one pair may add, for each standing. */
const MOST_GROUPS = 100;
/** Beyond this many groups of one kind in one object, its field names are taken for data. */
const MOST_SIBLINGS = 30;
const CLOCK_SKEW = 5 * 60_000;
/** A local time without a zone is this far from UTC at most. */
const WIDEST_ZONE = 15 * 3_600_000;

export interface Setting {
  secrecy: Secrecy;
  limits: BodyLimits;
  urls: Record<Side, string>;
}

function readsLikeClock(values: (Value | undefined)[]): boolean {
  const [a, b] = values.map((value) => instantOf(value ?? null)) as [number, number];
  return Math.abs(a - b) <= CLOCK_SKEW && Math.abs(a - Date.now()) <= WIDEST_ZONE;
}

/** Turns one pair's changes into findings, one for each group. No secret passes through it. */
export class Findings {
  private readonly groups = new Map<string, Finding>();
  private readonly siblings = new Map<string, number>();
  private readonly counts: Partial<Record<Standing, number>> = {};
  private readonly requests: Record<Side, HttpRequest>;
  private readonly scrub: (text: string) => string;

  constructor(
    private readonly evidence: Evidence,
    private readonly setting: Setting,
  ) {
    const { secrecy, limits } = setting;
    const { requests, own, other } = evidence;
    const secrets = [requests.legacy, own[0], other].flatMap(({ headers }) => secrecy.secretsIn(headers));
    this.requests = redactRequests(requests, secrecy, limits, secrets);
    this.scrub = secrecy.scrubber(secrets);
  }

  get all(): Finding[] {
    return [...this.groups.values()];
  }

  private kindOf(change: Change, path: string): DifferenceKind {
    if (path === MEDIA_TYPE) return 'media-type';
    if (this.evidence.side === 'legacy') return change.kind;
    return change.kind === 'missing' ? 'extra' : change.kind === 'extra' ? 'missing' : change.kind;
  }

  private example(change: Change, path: string): Example {
    const { secrecy, urls } = this.setting;
    const { requests, scrub } = this;
    const excerpts = new Excerpts(secrecy, scrub);
    const spot = spotOf(change, secrecy);
    const bySide = <Of>([own, other]: [Of, Of]): Record<Side, Of> =>
      this.evidence.side === 'legacy' ? { legacy: own, modern: other } : { legacy: other, modern: own };
    const curl = (side: Side): string => curlFor(urls[side], requests[side], secrecy, scrub);
    return {
      request: clip(`${requests.legacy.method} ${scrub(requests.legacy.path)}`, 300),
      path,
      ...bySide(excerpts.values(spot)),
      context: bySide(excerpts.context(change, spot)),
      curl: { legacy: curl('legacy'), modern: curl('modern') },
      at: Date.now(),
    };
  }

  /** The change's left side is the side that answered. */
  add(change: Change, standing: Standing, format?: Body['format']): void {
    if ((this.counts[standing] ?? 0) >= MOST_GROUPS) return;
    const segments = pathOf(spotOf(change, this.setting.secrecy).place).map((segment) =>
      typeof segment === 'string' && !/^(cookie|header):/.test(segment) ? this.scrub(segment) : segment,
    );
    // In a page every element's content is an array, so the indexes would only be clutter.
    const named = format === 'html' ? segments.filter((segment) => typeof segment === 'string') : segments;
    const folded = foldedPath(named);
    const kind = this.kindOf(change, folded);
    if (this.groups.has(`${standing} ${kind} ${folded}`)) return;
    const family = `${foldedPath(named.slice(0, -1))}.*`.replace(/^\$\./, '');
    const siblings = this.siblings.get(`${standing} ${kind} ${family}`) ?? 0;
    this.siblings.set(`${standing} ${kind} ${family}`, siblings + 1);
    const path = siblings < MOST_SIBLINGS ? folded : family;
    const group = `${standing} ${kind} ${path}`;
    if (this.groups.has(group)) return;
    this.counts[standing] = (this.counts[standing] ?? 0) + 1;
    const exact = exactPath(segments);
    const ruled = JSON.stringify(format === 'text' || format === 'html' ? exact : path);
    this.groups.set(group, {
      path,
      kind,
      standing,
      clock: kind === 'value' && readsLikeClock(change.place.values),
      rule: `${kind === 'order' ? 'unordered' : 'ignore'}: [${ruled}]`,
      example: () => this.example(change, exact),
    });
  }

  /** A difference that is not inside a document. The values are the answering side's, then the other's. */
  addWhole(kind: DifferenceKind, path: string, values: Change['place']['values']): void {
    const change: Change = { kind: 'value', place: { parent: undefined, segments: [undefined, undefined], values } };
    const example = (): Example => this.example(change, path);
    this.groups.set(path, { path, kind, standing: 'stands', clock: false, rule: '', example });
  }
}
