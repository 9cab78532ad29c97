import type { Direction } from '../convert/conversion.js';
import type { MappingSpec } from '../spec/mapping.js';
import type { Fields, Value } from '../types.js';
import { getAt, isFields, setAt, splitPath } from '../values/fields.js';
import { mergeTree } from './overlay.js';
import { mergeItems } from './pairing.js';
import { isShared, type Rule, type Shape, type Side, treeOf } from './shape.js';
import { planTranslation } from './translate.js';

/** The shape that a mapping's `fields` describe. */
export function declaredShape(rules: Rule[], { unmapped, key }: MappingSpec): Shape {
  const plans = {
    toModern: planTranslation(rules, 'modern', unmapped),
    toLegacy: planTranslation(rules, 'legacy', unmapped),
  };
  const trees = { legacy: treeOf(rules, 'legacy'), modern: treeOf(rules, 'modern') };
  const twoWay = rules.filter((rule) => isShared(rule) && !rule.only);
  const keep = unmapped === 'keep';
  const unlisted = (side: Side, item: Fields): Fields =>
    Object.fromEntries(Object.entries(item).filter(([name]) => !trees[side].children.has(name)));

  const shape: Shape = {
    key: key === undefined ? twoWay[0]?.paths.legacy : splitPath(key),
    translate: (direction: Direction, value: Value, partial: boolean): Value => plans[direction](value, partial),
    merge(side: Side, fresh: Value, document: Value | undefined): Value {
      if (Array.isArray(fresh)) return mergeItems(shape, side, fresh, document);
      return mergeTree(trees[side], side, keep, fresh, document) as Value;
    },
    contentOf(side: Side, item: Value): Value {
      if (Array.isArray(item)) return item.map((inner) => shape.contentOf(side, inner));
      if (!isFields(item)) return item;
      const content = keep ? unlisted(side, item) : {};
      for (const { paths, nested, conversion } of twoWay) {
        const value = getAt(item, paths[side] as string[]);
        if (value === undefined) continue;
        if (nested) setAt(content, paths.legacy as string[], nested().contentOf(side, value));
        else setAt(content, paths.legacy as string[], side === 'modern' ? conversion.toLegacy(value) : value);
      }
      return content;
    },
  };
  return shape;
}
