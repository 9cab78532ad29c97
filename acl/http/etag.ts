import { hash } from 'node:crypto';
import { TranslationError } from '../errors.js';
import type { RawHeaders } from '../types.js';
import { changeHeader } from './headers.js';

const TAGS = /(?:W\/)?"[^"]*"|[^\s,]+/g;
const CARRYING = /^"[0-9a-f]+-[\w+/]{27}\.([\w-]+)"$/;

/**
 * The tag of a translated body. A weak one is in Express's form, so that an Express monolith gives the same tag for
 * the same bytes. A strong one may come back in If-Match, which only modern can judge, so it carries modern's own.
 */
export function translatedTag(body: Buffer, modernTag: string): string {
  const digest = `${body.length.toString(16)}-${hash('sha1', body, 'base64').slice(0, 27)}`;
  if (modernTag.startsWith('W/')) return `W/"${digest}"`;
  return `"${digest}.${Buffer.from(modernTag, 'latin1').toString('base64url')}"`;
}

/** RFC 9110 §13.1.2: If-None-Match compares weakly. */
export function noneMatchNames(header: string, tag: string | undefined): boolean {
  const opaque = (text: string): string => text.replace(/^W\//, '');
  return (header.match(TAGS) ?? []).some(
    (given) => given === '*' || (tag !== undefined && opaque(given) === opaque(tag)),
  );
}

function modernTagIn(tag: string, header: string): string {
  if (tag === '*') return tag;
  const carried = Buffer.from(CARRYING.exec(tag)?.[1] ?? '', 'base64url').toString('latin1');
  if (/^[!-~\u0080-\u00ff]+$/.test(carried)) return carried;
  // Dropping the condition could overwrite another client's change, and modern would judge a foreign tag wrongly.
  throw new TranslationError(`header.${header}`, 'holds a tag that modern did not give out');
}

/** Puts modern's own tags into a precondition. */
export function withModernTags(headers: RawHeaders, lowerName: string): RawHeaders {
  return changeHeader(headers, lowerName, (tags) => tags.replace(TAGS, (tag) => modernTagIn(tag, lowerName)));
}
