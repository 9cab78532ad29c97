import { TranslationError, within } from '../errors.js';
import type { Fields, Value } from '../types.js';
import { getAt, setAt, splitPath } from '../values/fields.js';

type Translate = (value: Value) => Value;

/** Takes the payload from under one path, translates it, and puts it under another. */
export function rewrapped(from: string | undefined, translate: Translate, to: string | undefined): Translate {
  const [source, target] = [splitPath(from ?? ''), splitPath(to ?? '')];
  return (body: Value): Value => {
    // An empty XML wrapper holds a list with no items.
    const payload = source.length > 1 && getAt(body, source.slice(0, -1)) === '' ? [] : getAt(body, source);
    if (payload === undefined) throw new TranslationError(source.join('.'), 'is missing, and should hold the payload');
    let translated: Value;
    try {
      translated = translate(payload);
    } catch (error) {
      throw within(source.join('.'), error);
    }
    if (target.length === 0) return translated;
    const wrapped: Fields = {};
    setAt(wrapped, target, translated);
    return wrapped;
  };
}
