import { type Direction, mapItems } from '../convert/conversion.js';
import type { Value } from '../types.js';
import { getField, isFields, sameValue } from '../values/fields.js';
import type { UserModule } from './modules.js';
import { mergeNames } from './overlay.js';
import { itemsOf, mergeItems, pairItems } from './pairing.js';
import type { Shape, Side } from './shape.js';

type Found = Value | undefined;

/** `covered` is the document after a trip to the other side and back: what is missing from it, only this side knows. */
function mergeCovered(side: Side, fresh: Found, document: Found, covered: Found): Found {
  if (covered === undefined) return fresh === undefined ? document : fresh;
  if (side === 'modern' && document !== undefined && sameValue(fresh, covered)) return document;
  if (Array.isArray(fresh)) {
    const [old, known] = [itemsOf(document), itemsOf(covered)];
    // The module may have reordered the items, so each must show that it came from the one at its position.
    const alone = known.length === 1 && old.length === 1;
    const placed = known.map((item, index) => (alone || agrees(item, old[index]) ? item : undefined));
    const pairs = pairItems(fresh, placed);
    return fresh.map((item, index) => {
      const pair = pairs[index];
      return pair === undefined ? item : (mergeCovered(side, item, old[pair], known[pair]) as Value);
    });
  }
  if (!isFields(covered)) return fresh;
  return mergeNames(fresh, document, (name, given, old) => mergeCovered(side, given, old, getField(covered, name)));
}

/** Whether the plain fields that both items have are equal. */
function agrees(item: Value, original: Found): boolean {
  if (!isFields(item) || !isFields(original)) return sameValue(item, original);
  return Object.entries(item).every(([name, value]) => {
    const other = getField(original, name);
    return other === undefined || isFields(value) || Array.isArray(value) || sameValue(value, other);
  });
}

/** A mapping that a user's module finishes, or makes alone where there is no `declared` shape. */
export function scriptedShape(module: UserModule, declared: Shape | undefined): Shape {
  const translate = (direction: Direction, value: Value, partial: boolean): Value => {
    if (value === null) return null;
    if (Array.isArray(value)) return mapItems(value, (item) => translate(direction, item, partial));
    return module[direction](declared ? declared.translate(direction, value, partial) : value, value, partial);
  };
  const toLegacy = (value: Value): Value => translate('toLegacy', value, false);
  const toModern = (value: Value): Value => translate('toModern', value, false);

  const shape: Shape = {
    key: declared?.key,
    translate,
    normalise: (side, value) => declared?.normalise(side, value) ?? value,
    // A module sees the whole payload, and may use or write any of it.
    omits: () => false,
    coverage(_legacy, _path, found): void {
      found.listed = true;
    },
    dropsUnasked: false,
    names: declared?.names,
    contentOf: (side: Side, item: Value): Value => toLegacy(side === 'modern' ? item : toModern(item)),
    merge(side: Side, fresh: Value, document: Value | undefined): Value {
      if (Array.isArray(fresh)) return mergeItems(shape, side, fresh, document);
      if (!isFields(fresh) || !isFields(document)) return fresh;
      // A document that cannot make the trip is refused: nothing else tells which of its fields must survive.
      const covered = side === 'modern' ? toModern(toLegacy(document)) : toLegacy(toModern(document));
      return mergeCovered(side, fresh, document, covered) as Value;
    },
  };
  return shape;
}
