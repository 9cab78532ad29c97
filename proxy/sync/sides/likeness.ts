import { type Fields, getField, isFields, sameValue, type Value } from '../../../acl/index.js';
import { insideRoot } from './key-fields.js';

const TELLS_OF_AN_ERROR =
  /^(err(or)?s?([_-]?(code|msg|message|text))?|fault\w*|exception|ok|success|message|msg|detail)$/i;
const GOES_WITH_AN_ERROR = /^(code|status|title|type|reason|result|path|instance|time\w*|(trace|request)[\w-]*)$/i;

const fieldsIn = (document: Value | undefined): Fields =>
  isFields(document) ? (insideRoot(document) ?? document) : {};

export function namesIn(document: Value | undefined): string[] {
  return Object.keys(fieldsIn(document));
}

/** Whether a document has more than half the fields of another. */
export function resembles(document: Value, model: Value | undefined): boolean {
  const [own, wanted] = [fieldsIn(document), namesIn(model)];
  return wanted.length === 0 || wanted.filter((name) => Object.hasOwn(own, name)).length * 2 > wanted.length;
}

/** Whether a document has only an error's fields, besides `keyFields` others, and `model` does not have them too. */
export function looksLikeAnError(document: Value, keyFields: number, model: Value | undefined): boolean {
  const names = namesIn(document);
  const telling = names.filter((name) => TELLS_OF_AN_ERROR.test(name));
  const others = names.length - telling.length - names.filter((name) => GOES_WITH_AN_ERROR.test(name)).length;
  return others <= keyFields && telling.some((name) => !namesIn(model).includes(name));
}

/** Whether a value is what two others both are, leaving out where those differ: a time, a trace ID, the key echoed. */
export function matchesBoth(value: Value | undefined, first: Value | undefined, second: Value | undefined): boolean {
  if (sameValue(first, second)) return sameValue(value, first);
  if (!isFields(value) || !isFields(first) || !isFields(second)) return true;
  return Object.keys(first).every((name) => matchesBoth(getField(value, name), first[name], getField(second, name)));
}
