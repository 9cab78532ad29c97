import type { Direction } from '../convert/conversion.js';
import { DROPS_ON_PURPOSE, type MappingSpec } from '../spec/mapping.js';
import type { Fields, Value } from '../types.js';
import { getAt, isFields, setAt, splitPath } from '../values/fields.js';
import { coverageAt, namesAt, omitsAt } from './coverage.js';
import { normaliseAt, normaliseField } from './normalise.js';
import { mergeTree } from './overlay.js';
import { mergeItems } from './pairing.js';
import { isShared, type Rule, type Shape, type Side, treeOf } from './shape.js';
import { planTranslation } from './translate.js';

/** The shape that a mapping's `fields` describe. */
export function declaredShape(rules: Rule[], spec: MappingSpec): Shape {
  const { unmapped, key } = spec;
  const plans = {
    toModern: planTranslation(rules, 'modern', spec),
    toLegacy: planTranslation(rules, 'legacy', spec),
  };
  const trees = { legacy: treeOf(rules, 'legacy'), modern: treeOf(rules, 'modern') };
  const twoWay = rules.filter((rule) => isShared(rule) && !rule.only);
  const keep = unmapped === 'keep';
  const dropsUnasked = unmapped === 'drop' && !spec[DROPS_ON_PURPOSE];
  const unlisted = (side: Side, item: Fields): Fields =>
    Object.fromEntries(Object.entries(item).filter(([name]) => !trees[side].children.has(name)));

  const shape: Shape = {
    key: key === undefined ? twoWay[0]?.paths.legacy : splitPath(key),
    translate: (direction: Direction, value: Value, partial: boolean): Value => plans[direction](value, partial),
    merge(side: Side, fresh: Value, document: Value | undefined): Value {
      if (Array.isArray(fresh)) return mergeItems(shape, side, fresh, document);
      return mergeTree(trees[side], side, keep, fresh, document) as Value;
    },
    normalise: (side, value) => normaliseAt(trees[side], side, spec, value),
    omits: (path) => omitsAt(trees.legacy, keep, path),
    coverage(legacy, path, found): void {
      found.listed ||= !dropsUnasked;
      coverageAt(trees.legacy, dropsUnasked, legacy, path, found);
    },
    dropsUnasked,
    names: trees.legacy.children.size > 0 ? namesAt(trees.legacy) : undefined,
    contentOf(side: Side, item: Value): Value {
      if (Array.isArray(item)) return item.map((inner) => shape.contentOf(side, inner));
      if (!isFields(item)) return item;
      const content = keep ? unlisted(side, item) : {};
      for (const rule of twoWay) {
        const { paths, nested, conversion } = rule;
        const value = getAt(item, paths[side] as string[]);
        if (value === undefined || (value === null && rule.omitNull)) continue;
        const meant = nested ? nested().contentOf(side, value) : side === 'modern' ? conversion.toLegacy(value) : value;
        setAt(content, paths.legacy as string[], nested ? meant : (normaliseField(rule, 'legacy', meant) ?? null));
      }
      return content;
    },
  };
  return shape;
}
