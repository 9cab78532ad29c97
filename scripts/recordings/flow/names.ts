import type { Segment } from '../../../proxy/diff/rules.js';
import { namesOn } from '../../../proxy/shadow/differences/leaves.js';
import { isIdName, wordsOf } from '../../../proxy/shadow/differences/own-values.js';
import { stemOf } from '../../../proxy/shadow/differences/stamps.js';

const CREDENTIAL =
  /(?:token|[cx]srf(?:value)?|nonce|jwt|sess(?:ion)?(?:id|key)?|secret|ticket|(?:api|access|form)key|signature|authorization|viewstate(?:generator)?|eventvalidation|^(?:sid|access|refresh|auth))$/;
/** Words that say nothing of what a request is about. */
const FILLER =
  /^(?:api|rest|json|xml|php|aspx?|do|html?|v?\d+|header|data|result|parent|related|target|new|create|add|variables|input|params)$/;
const PERSON = /^(?:author|owner|assignee|assigned|member|creator|watcher|friend|recipient|sender)$/;

export const isCredentialName = (name: string): boolean =>
  CREDENTIAL.test(
    wordsOf(name)
      .join('')
      .replace(/^header/, ''),
  );

/** A value that a client sends back to show which state it saw. */
export const isVersionName = (name: string): boolean =>
  /^(?:version|rev|revision|etag)$/.test(wordsOf(name).at(-1) ?? '');

export const isCursorName = (name: string): boolean =>
  /^(?:cursor|after|next|marker|state)$/.test(wordsOf(name).at(-1) ?? '');

/** The kinds of thing that these names speak of: `note` for `createNote`, `notes` and `note_id`. */
export function nounsIn(names: string[]): string[] {
  const words = names.flatMap((name) =>
    wordsOf(name).map((word) => (isIdName(word) ? word.replace(/^.{0,4}$|ids?$/, '') : word)),
  );
  return words
    .filter((word) => word !== '' && !FILLER.test(word))
    .map((word) => stemOf(PERSON.test(word) ? 'user' : word));
}

/** What a field's value is the ID of: by its own name, or else by the object around it. Empty if neither says. */
export function nounsOfField(path: Segment[]): string[] {
  const [name = '', parent = ''] = namesOn(path).reverse();
  const own = nounsIn([name]);
  return own.length > 0 ? own : nounsIn([parent]);
}

/** The last segment of a request's path that is a word. */
export function subjectOf(requestPath: string): string {
  const segments = requestPath.replace(/\?.*/s, '').split('/');
  return segments.findLast((segment) => !/\d/.test(segment) && nounsIn([segment]).length > 0) ?? '';
}

/** What a request is about: its path's last word, and its last collection, as in `/orders/close`. */
export function nounsOfTarget(requestPath: string): string[] {
  const collection = requestPath.replace(/\?.*/s, '').split('/').findLast(isPlural);
  return nounsIn([subjectOf(requestPath), collection ?? '']);
}

export const isPlural = (segment: string): boolean => /[^s]s(?:\.\w+)?$/i.test(segment);

export const startsLikeLink = (text: string): boolean => /^(?:https?:\/\/[^/?#\s]+)?\/\S*$/i.test(text);
