import { type HttpAnswer, headerValue } from '../../../acl/index.js';
import { lastNameOn, namesOn } from '../../../proxy/shadow/differences/leaves.js';
import { isDistinctive, isIdName } from '../../../proxy/shadow/differences/own-values.js';
import { isOwnId, looksGenerated, readsLikeClock, type SentValues } from '../../../proxy/shadow/differences/stamps.js';
import type { AnswerValue } from './answer-values.js';
import type { CarriedValue, CarriedValues } from './carried-values.js';
import { isCredentialName, isCursorName, isPlural, isVersionName, nounsIn, nounsOfField, subjectOf } from './names.js';

type Values = ReadonlyMap<string, AnswerValue>;

/** One step, as far as it bears on which of its answer's values are each side's own. */
export interface Step {
  method: string;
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
  usedLater(recorded: string): boolean;
  /** Whether an earlier request or answer in the recording held it. */
  seenBefore(recorded: string): boolean;
}

const depthOf = ({ path }: AnswerValue): number => path.length;

/** The values that name what a create made: its ID, its slug, and the end of its Location. */
function namesOfCreated(values: Values, { method, answer }: Step): Set<AnswerValue> {
  if (method !== 'POST' && answer.status !== 201) return new Set();
  const fields = [...values.values()].filter(({ path, inPath }) => !inPath && !String(path[0]).startsWith('header:'));
  const ids = fields.filter(({ path }) => isIdName(lastNameOn(path)));
  const own = ids.filter(({ path }) => isOwnId(path) || /^(slug|handle)$/i.test(lastNameOn(path)));
  const top = own.reduce((least, value) => Math.min(least, depthOf(value)), Infinity);
  const named = own.length > 0 ? own.filter((value) => depthOf(value) === top) : ids.slice(0, 1);
  const location = [...values.values()].filter(({ inPath }) => inPath === 'location');
  const ends = answer.status === 201 ? location.slice(-1) : location.filter(({ text }) => /[\d-]/.test(text)).slice(-1);
  return new Set([...named, ...ends]);
}

/**
 * A value is a side's own if legacy, too, gave another than the recorded one, or if its name and place leave no other
 * reading. Anything else that differs is a difference.
 */
function kindOf(
  value: AnswerValue,
  recorded: string | undefined,
  modern: string | undefined,
  namesCreated: boolean,
  step: Step,
): CarriedValue['kind'] | undefined {
  const { text: legacy, path, inPath } = value;
  const { sent, isWrite, answer } = step;
  const name = lastNameOn(path);
  const varies = recorded !== undefined && recorded !== legacy;
  const used = (): boolean => recorded !== undefined && step.usedLater(recorded);
  if (name === 'header:etag') return used() ? 'version' : undefined;
  if (namesCreated ? sent.hasField(path, legacy) : sent.has(legacy)) return undefined;
  if (isCredentialName(name)) return !/\s/.test(legacy) && (varies || legacy.length >= 8) ? 'credential' : undefined;
  if (isVersionName(name) && varies && (modern === legacy || looksGenerated(legacy))) return 'version';
  if (namesCreated) {
    const surely =
      answer.status === 201 || headerValue(answer.headers, 'location') !== undefined || isPlural(subjectOf(step.path));
    if (varies || surely || used()) return 'id';
  }
  // What an earlier step gave out must be modern's value of that step here too.
  if (recorded !== undefined && step.carried.recordedAs(recorded).some((known) => known.legacy === legacy))
    return undefined;
  const idLike = inPath ? /\d/.test(legacy) : isIdName(name) || looksGenerated(legacy);
  if (isWrite && idLike && varies) return 'id';
  const fresh = (): boolean => recorded !== undefined && used() && !step.seenBefore(recorded);
  const opaque = isDistinctive(legacy) && /^(?=.*\d)\S+$/.test(legacy);
  if (
    isWrite
      ? (opaque || (isOwnId(path) && !inPath)) && fresh() && (varies || idLike)
      : varies && opaque && (idLike || isCursorName(name)) && used()
  )
    return 'id';
  if (recorded === legacy || modern === undefined || !sent.areStamps(legacy, modern)) return undefined;
  return isWrite || (step.afterWrite && readsLikeClock(legacy, modern)) ? 'stamp' : undefined;
}

/** The values that each side made for itself, found by laying their answers over the recorded one. */
export function ownValuesIn(recorded: Values, legacy: Values, modern: Values, step: Step): CarriedValue[] {
  const created = step.isWrite ? namesOfCreated(legacy, step) : new Set();
  const subject = subjectOf(step.path);
  return [...legacy].flatMap(([place, value]) => {
    const [before, theirs] = [recorded.get(place)?.text, modern.get(place)?.text];
    if (value.text === '' || (value.text === theirs && value.text === (before ?? theirs))) return [];
    const kind = kindOf(value, before, theirs, created.has(value), step);
    if (!kind) return [];
    const own = kind === 'version' ? [] : nounsOfField(value.path);
    const ofSubject = own.length === 0 || created.has(value);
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
}
