import { type HttpAnswer, headerValue } from '../../../acl/index.js';
import { lastNameOn, namesOn } from '../../../proxy/shadow/differences/leaves.js';
import { isDistinctive, isIdName } from '../../../proxy/shadow/differences/own-values.js';
import { isOwnId, looksGenerated, readsLikeClock, type SentValues } from '../../../proxy/shadow/differences/stamps.js';
import type { AnswerValue } from './answer-values.js';
import type { CarriedValue, CarriedValues } from './carried-values.js';
import { isCredentialName, isCursorName, isPlural, isVersionName, nounsIn, nounsOfField, subjectOf } from './names.js';
import type { Use } from './sent-texts.js';

type Values = ReadonlyMap<string, AnswerValue>;

/** One step, as far as it bears on which of its answer's values are each side's own. */
export interface Step {
  method: string;
  /** As recorded. */
  path: string;
  isWrite: boolean;
  /** A write has been replayed, in this step or before it. */
  afterWrite: boolean;
  /** Legacy's. */
  answer: HttpAnswer;
  /** What legacy was sent. */
  sent: SentValues;
  carried: CarriedValues;
  /** Whether one of the next requests in the recording holds this value. */
  usedLater(recorded: string, use?: Use): boolean;
  /** Whether an earlier request or answer in the recording held it. */
  seenBefore(recorded: string): boolean;
}

const SLUG = /^(slug|handle)$/i;

const depthOf = ({ path }: AnswerValue): number => path.length;

/** The values that name what a create made: its ID, its slug, and the end of its Location. */
function namesOfCreated(values: Values, { method, answer }: Step): Set<AnswerValue> {
  if (method !== 'POST' && answer.status !== 201) return new Set();
  const fields = [...values.values()].filter(({ path, inPath }) => !inPath && !String(path[0]).startsWith('header:'));
  const ids = fields.filter(({ path }) => isIdName(lastNameOn(path)));
  const own = ids.filter(({ path }) => isOwnId(path) || SLUG.test(lastNameOn(path)));
  const top = own.reduce((least, value) => Math.min(least, depthOf(value)), Infinity);
  const named = own.length > 0 ? own.filter((value) => depthOf(value) === top) : ids.slice(0, 1);
  const location = [...values.values()].filter(({ inPath }) => inPath === 'location');
  const ends = answer.status === 201 ? location.slice(-1) : location.filter(({ text }) => /[\d-]/.test(text)).slice(-1);
  return new Set([...named, ...ends]);
}

/** One place in the three answers. */
interface Candidate extends AnswerValue {
  recorded: string | undefined;
  modern: string | undefined;
  /** Legacy, too, gave another value than the recorded one. */
  varies: boolean;
  /** It names what the step created. */
  created: boolean;
}

function isNewId({ text, path, inPath, recorded, varies }: Candidate, step: Step): boolean {
  const name = lastNameOn(path);
  const idLike = inPath ? /\d/.test(text) : isIdName(name) || looksGenerated(text);
  const opaque = isDistinctive(text) && /^(?=.*\d)\S+$/.test(text);
  const isNewSlug = SLUG.test(name) && recorded !== undefined && !step.seenBefore(recorded);
  if (step.isWrite && idLike && (varies || isNewSlug)) return true;
  const isNew = recorded !== undefined && !step.seenBefore(recorded);
  if (step.isWrite && varies && isNew && !inPath && isDistinctive(text) && step.usedLater(recorded, 'segment'))
    return true;
  // Otherwise only its later use shows that the client was meant to keep it.
  const mayBe = step.isWrite
    ? (opaque || (isOwnId(path) && !inPath)) && (varies || idLike)
    : varies && ((opaque && (idLike || isCursorName(name))) || (step.afterWrite && isOwnId(path) && idLike));
  return mayBe && isNew && step.usedLater(recorded);
}

/** Whatever it is called: the client sends it back as a credential, or in a form that hid it. */
function servesAsCredential({ text, recorded, varies, hidden }: Candidate, step: Step): boolean {
  if (!(varies || isDistinctive(text)) || recorded === undefined || step.seenBefore(recorded) || /\s/.test(text))
    return false;
  return step.usedLater(recorded, hidden && varies && isDistinctive(text) ? 'any' : 'credential');
}

function surelyCreates({ answer, path }: Step): boolean {
  return answer.status === 201 || headerValue(answer.headers, 'location') !== undefined || isPlural(subjectOf(path));
}

/** Undefined for a value that is not each side's own, so that it must be the same on both. */
function kindOf(candidate: Candidate, step: Step): CarriedValue['kind'] | undefined {
  const { text: legacy, path, recorded, modern, varies, created } = candidate;
  const { sent } = step;
  const name = lastNameOn(path);
  const usedLater = (): boolean => recorded !== undefined && step.usedLater(recorded);
  if (name === 'header:etag') return usedLater() ? 'version' : undefined;
  if (created ? sent.hasField(path, legacy) : sent.has(legacy)) return undefined;
  if (isCredentialName(name)) return !/\s/.test(legacy) && (varies || legacy.length >= 8) ? 'credential' : undefined;
  if (isVersionName(name) && varies && (modern === legacy || looksGenerated(legacy))) return 'version';
  if (created && varies && step.usedLater(recorded ?? '', 'credential')) return 'credential';
  if (created && (varies || surelyCreates(step) || usedLater())) return 'id';
  // Where legacy repeats what an earlier step gave out, modern must repeat its own value of that step.
  if (step.carried.recordedAs(recorded).some((known) => known.legacy === legacy)) return undefined;
  if (servesAsCredential(candidate, step)) return 'credential';
  if (isNewId(candidate, step)) return 'id';
  if (recorded === legacy || modern === undefined || !sent.areStamps(legacy, modern)) return undefined;
  return step.isWrite || (step.afterWrite && readsLikeClock(legacy, modern)) ? 'stamp' : undefined;
}

/** The values that each side made for itself, found by laying their answers over the recorded one. */
export function ownValuesIn(recorded: Values, legacy: Values, modern: Values, step: Step): CarriedValue[] {
  const created = step.isWrite ? namesOfCreated(legacy, step) : new Set();
  const subject = subjectOf(step.path);
  const segments = step.path.split(/[/?&=.]/).filter(Boolean);
  const found = [...legacy].flatMap(([place, value]): CarriedValue | [] => {
    const [before, theirs] = [recorded.get(place)?.text, modern.get(place)?.text];
    if (value.text === '' || (value.text === theirs && value.text === (before ?? theirs))) return [];
    const varies = before !== undefined && before !== value.text;
    // A POST to something that exists, such as a payment, answers with that thing's ID.
    const existed = step.answer.status !== 201 && segments.includes(before ?? '') && step.sent.has(value.text);
    const isNew = created.has(value) && !existed;
    const kind = kindOf({ ...value, recorded: before, modern: theirs, varies, created: isNew }, step);
    if (!kind) return [];
    const own = kind === 'version' ? [] : nounsOfField(value.path);
    const ofSubject = own.length === 0 || isNew;
    const unnamed = own.length === 0 && !isPlural(subject);
    const unique = before !== undefined && before.length >= 3 && !step.seenBefore(before);
    return {
      recorded: before,
      legacy: value.text,
      modern: theirs || undefined,
      name: namesOn(value.path).at(-1) ?? '',
      kind,
      nouns: [...own, ...(ofSubject ? nounsIn([subject]) : [])],
      fitsAnyNoun: unnamed || unique,
    };
  });
  // Modern may give an ID in its body and lack the Location that repeats it. The later value wins.
  return found.sort((a, b) => Number(a.modern !== undefined) - Number(b.modern !== undefined));
}
