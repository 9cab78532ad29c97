import { unescape as unescapeLeniently } from 'node:querystring';
import { type BodyLimits, type HttpAnswer, isFields, LimitError, type Value } from '../../../acl/index.js';
import type { Segment } from '../../../proxy/diff/rules.js';
import { type Body, readBody } from '../../../proxy/shadow/differences/body.js';
import { type Leaf, lastNameOn, leavesOf } from '../../../proxy/shadow/differences/leaves.js';
import { headerPairs } from '../../../proxy/upstream/headers.js';
import { withoutScheme } from './credentials.js';
import { isCredentialName, startsLikeLink } from './names.js';

/** A value in an answer. Its path's last name says what it is. */
export interface AnswerValue extends Leaf {
  /** It is a segment of a path: in `Location`, or in any other link. */
  inPath?: 'location' | 'link';
  /** It is a form's hidden field, which a browser sends back as it is. */
  hidden?: boolean;
}

const LINK = /^(?:https?:\/\/[^/?#\s]+)?([^?#;\s]*)(\S*)$/i;
/** Only in these is a text that starts with no slash taken for a link. */
const HOLDS_LINK = /^(?:@(?:href|action|formaction)|header:(?:content-)?location)$/;
const IN_SCRIPT = /([\w-]{1,40})["']?\]?\s{0,4}[:=]\s{0,4}["']([^"'\s]{8,4096})["']/g;
const IN_LINK_HEADER = /<([^<>]*)>[^<]*?\brel="?([\w-]+)/g;
const IN_ANY_ANSWER = /^(set-cookie|date|expires|content-(length|type|encoding)|.*request-?id)$/;

const isToken = (path: Segment[], text: string): boolean =>
  /^[A-Za-z\d+/]+=*$/.test(text) && (isCredentialName(lastNameOn(path)) || /[+=]/.test(text));

/** The values in one answer, by a name for their place that holds for another answer of the same build. */
class AnswerValues extends Map<string, AnswerValue> {
  private readonly counts = new Map<string, number>();

  /** By its name alone, so that the page around it may differ. */
  addNamed(name: string, text: string, hidden = false): void {
    const count = this.counts.get(name) ?? 0;
    this.counts.set(name, count + 1);
    this.set(`${name} ${count}`, { path: name.split(/[[\]]+/).filter(Boolean), text, hidden });
  }

  addLeaf(path: Segment[], text: string, inPath: AnswerValue['inPath'] = 'link'): void {
    const place = JSON.stringify(path);
    // A token in Base64 may start with a slash too.
    const isLink = HOLDS_LINK.test(String(path.at(-1))) || (startsLikeLink(text) && !isToken(path, text));
    const [, linkPath, parameters = ''] = (isLink && LINK.exec(text)) || [];
    if (linkPath === undefined) return void this.set(place, { path, text: withoutScheme(text) });
    const segments = linkPath
      .split('/')
      .filter(Boolean)
      .map((segment) => unescapeLeniently(segment));
    for (const [at, segment] of segments.entries()) {
      // From the end, as one side's links may have a prefix that the other's lack.
      const value = { path: [segments[at - 1] ?? '', 'id'], text: segment.replace(/\.[a-z]{2,5}$/, ''), inPath };
      this.set(`${place}/${segments.length - at}`, value);
    }
    // They may stand in the query, in the fragment, or after a semicolon.
    for (const [name, value] of new URLSearchParams(parameters.replace(/^[?#;]|#|(?<=^;[^?]*)\?/g, '&')))
      this.set(`${place}?${name}`, { path: [name], text: value });
  }

  /** A page's form fields and meta tags, and the tokens in its scripts. */
  addFromPage(node: Value): void {
    if (typeof node === 'string') {
      for (const [, name = '', text = ''] of node.matchAll(IN_SCRIPT))
        if (isCredentialName(name)) this.addNamed(name, text);
    } else if (isFields(node) && typeof node['@name'] === 'string') {
      const text = node['@value'] ?? node['@content'];
      if (typeof text === 'string') this.addNamed(node['@name'], text, /^hidden$/i.test(String(node['@type'])));
    } else if (Array.isArray(node) || isFields(node)) for (const inner of Object.values(node)) this.addFromPage(inner);
  }
}

function bodyOf(answer: HttpAnswer, limits: BodyLimits): Body | undefined {
  try {
    return readBody(answer, limits);
  } catch (error) {
    if (error instanceof LimitError) return undefined;
    throw error;
  }
}

export function valuesIn(answer: HttpAnswer, limits: BodyLimits): ReadonlyMap<string, AnswerValue> {
  const values = new AnswerValues();
  const body = bodyOf(answer, limits);
  if (body?.format === 'html') values.addFromPage(body.value ?? null);
  const leaves = body?.format === 'binary' ? [] : leavesOf(body?.value);
  // An answer may be nothing but a new ID or a token.
  const isBare = leaves.length === 1 && (body?.format === 'text' || leaves[0]?.path.length === 0);
  for (const { path, text } of leaves) values.addLeaf(isBare && /^(?=.*\d)\S+$/.test(text) ? ['id'] : path, text);
  for (const [given, text] of headerPairs(answer.headers)) {
    const name = given.toLowerCase();
    if (IN_ANY_ANSWER.test(name)) continue;
    if (name !== 'link') values.addLeaf([`header:${name}`], text, name === 'location' ? 'location' : 'link');
    else
      for (const [, link = '', relation] of text.matchAll(IN_LINK_HEADER))
        values.addLeaf([`header:link:${relation}`], link);
  }
  return values;
}
