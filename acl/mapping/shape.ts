import type { Conversion, Direction } from '../convert/conversion.js';
import type { FieldOptions } from '../spec/field.js';
import type { ExpectedNames, FieldCoverage, Step, Value } from '../types.js';

export type Side = 'legacy' | 'modern';

/** A compiled mapping, as other mappings see it. */
export interface Shape {
  /** Maps an object, or each item of a list. A partial payload gets no defaults. */
  translate(direction: Direction, value: Value, partial: boolean): Value;
  /** Lays `fresh` over `document`, both in that side's shape. */
  merge(side: Side, fresh: Value, document: Value | undefined): Value;
  /** What a list item says in the legacy shape, without the fields that only one side knows. */
  contentOf(side: Side, item: Value): Value;
  /** The path of the legacy field that tells list items apart. */
  readonly key: string[] | undefined;
  /** These five are as in `Mapping`; `coverage` adds to `found`. */
  normalise(side: Side, value: Value): Value;
  omits(path: readonly Step[]): boolean;
  coverage(legacy: Value, path: string[], found: FieldCoverage): void;
  readonly dropsUnasked: boolean;
  readonly names: ExpectedNames | undefined;
}

/** One line of a mapping. A field that one side alone has lacks the other's path. */
export interface Rule {
  paths: Partial<Record<Side, string[]>>;
  conversion: Conversion;
  /** A function, as a mapping may contain itself. */
  nested?: (() => Shape) | undefined;
  list?: boolean | undefined;
  only?: Direction | undefined;
  defaults: Partial<Record<Side, Value | undefined>>;
  constant?: Value | undefined;
  omitNull?: FieldOptions['omitNull'];
  /** Gives one spelling to a value that a side may write in several. */
  spelling?: Partial<Record<Side, (value: Value) => Value>> | undefined;
}

/** The paths of one side as a tree. A node with rules is a field; one without is an object on the way to fields. */
export interface PathNode {
  rules: Rule[];
  children: Map<string, PathNode>;
}

export function treeOf(rules: Rule[], side: Side): PathNode {
  const root: PathNode = { rules: [], children: new Map() };
  for (const rule of rules) {
    let node = root;
    for (const name of rule.paths[side] ?? []) {
      const child = node.children.get(name) ?? { rules: [], children: new Map() };
      node.children.set(name, child);
      node = child;
    }
    if (node !== root) node.rules.push(rule);
  }
  return root;
}

export const isShared = (rule: Rule): boolean => rule.paths.legacy !== undefined && rule.paths.modern !== undefined;

export const leavesOutNull = (omitNull: Rule['omitNull'], side: Side): boolean =>
  omitNull === side || omitNull === 'both';

export const towards = (side: Side): Direction => (side === 'modern' ? 'toModern' : 'toLegacy');
