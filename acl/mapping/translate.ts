import { declaredBy } from '../codecs/xml-names.js';
import { mapItems } from '../convert/conversion.js';
import { below, refuse, TranslationError, within } from '../errors.js';
import type { Fields, Value } from '../types.js';
import { getAt, getField, isFields, setAt, sortOf } from '../values/fields.js';
import { type KeptRules, keptAs } from './normalise.js';
import { isShared, leavesOutNull, type PathNode, type Rule, type Side, towards, treeOf } from './shape.js';
import { signatureOf } from './signature.js';

export type Translate = (value: Value, partial: boolean) => Value;

/** One rule in one direction: reads the source and writes into the result. */
type Step = (source: Fields, result: Fields, partial: boolean) => void;

const startsWith = (path: string[] | undefined, prefix: string[]): boolean =>
  path !== undefined && prefix.every((name, depth) => path[depth] === name);

/** A default or a constant is the configuration's own value, so a result gets a copy. */
const copyOf = (value: Value): Value => (typeof value === 'object' ? structuredClone(value) : value);

class Planner {
  private readonly from: Side;
  private readonly carried: Rule[];

  constructor(
    rules: Rule[],
    private readonly to: Side,
  ) {
    this.from = to === 'modern' ? 'legacy' : 'modern';
    this.carried = rules.filter((rule) => isShared(rule) && (rule.only ?? towards(to)) === towards(to));
  }

  stepOf(rule: Rule): Step | undefined {
    const { [this.from]: source, [this.to]: target } = rule.paths;
    if (source && target) return this.carried.includes(rule) ? this.carry(rule, source, target) : undefined;
    if (target) return this.supply(rule, target);
    return source && rule.constant !== undefined ? this.check(rule.constant, source) : undefined;
  }

  private under(side: Side, prefix: string[]): Rule[] {
    return this.carried.filter((rule) => startsWith(rule.paths[side], prefix));
  }

  /** The target's object that holds exactly the fields of this object in the source, if there is one. */
  private twinOf(parent: string[], target: string[]): string[] | undefined {
    const inside = this.under(this.from, parent);
    const prefixes = target.slice(1).map((_, depth) => target.slice(0, depth + 1));
    const twins = prefixes.filter((prefix) => {
      const others = this.under(this.to, prefix);
      return others.length === inside.length && others.every((rule) => inside.includes(rule));
    });
    return twins[Math.min(parent.length, twins.length) - 1];
  }

  private carry(rule: Rule, source: string[], target: string[]): Step {
    const direction = towards(this.to);
    const convert = rule.conversion[direction];
    const parents = source.slice(0, -1);
    const name = source.at(-1) as string;
    const twins = parents.map((_, depth) => this.twinOf(parents.slice(0, depth + 1), target));
    const fallback = rule.defaults[this.to];
    const listed = rule.list && this.to === 'modern';
    const absentIsNull = leavesOutNull(rule.omitNull, this.from) && fallback === undefined;
    const omitsNull = leavesOutNull(rule.omitNull, this.to);
    // In a partial update null clears a field and absence leaves it alone, whatever the sides do in whole entities.
    const put = (result: Fields, path: string[], value: Value, partial: boolean): void => {
      if (value !== null || !omitsNull || partial) setAt(result, path, value);
    };

    const translate = (found: Value, partial: boolean): Value => {
      try {
        const value = listed && found !== null && !Array.isArray(found) ? (found === '' ? [] : [found]) : found;
        // A list replaces the old one whole, so its items are never partial.
        if (rule.nested) return rule.nested().translate(direction, value, partial && !Array.isArray(value));
        return convert(value);
      } catch (error) {
        throw within(source.join('.'), error);
      }
    };

    return (fields: Fields, result: Fields, partial: boolean): void => {
      let holder: Fields | undefined = fields;
      for (let depth = 0; holder && depth < parents.length; depth++) {
        const parent = getField(holder, parents[depth] as string);
        const twin = twins[depth];
        if (parent === null || (parent === undefined && absentIsNull && !partial)) {
          put(result, twin ?? target, twin ? null : translate(null, partial), partial);
          return;
        }
        // XML has no other way to write an empty object, or an empty list inside its wrapper.
        if (parent === '' && listed && depth === parents.length - 1) {
          setAt(result, target, []);
          return;
        }
        if (parent !== undefined && parent !== '' && !isFields(parent)) {
          throw new TranslationError(parents.slice(0, depth + 1).join('.'), `is ${sortOf(parent)}, not an object`);
        }
        holder = isFields(parent) ? parent : undefined;
        if (twin && parent !== undefined && Object.keys(parent).length === 0 && !getAt(result, twin)) {
          setAt(result, twin, {});
        }
      }
      const found = holder && getField(holder, name);
      if (found !== undefined) put(result, target, translate(found, partial), partial);
      else if (fallback !== undefined && !partial) setAt(result, target, copyOf(fallback));
      else if (absentIsNull && !partial) put(result, target, translate(null, partial), partial);
    };
  }

  /** A field that only the target has goes along with the fields beside it, as a currency does with its amount. */
  private supply(rule: Rule, target: string[]): Step | undefined {
    const value = rule.constant === undefined ? rule.defaults[this.to] : rule.constant;
    if (value === undefined) return undefined;
    const parents = target.slice(1).map((_, depth) => target.slice(0, depth + 1));
    const beside = parents.map((parent) => this.under(this.to, parent)).findLast((rules) => rules.length > 0);
    const sources = beside?.map((other) => other.paths[this.from] as string[]);
    const defaulted = beside?.some((other) => other.defaults[this.to] !== undefined);
    return (fields: Fields, result: Fields, partial: boolean): void => {
      if (partial && (rule.constant === undefined || !sources)) return;
      const accompanied = sources?.some((path) => getAt(fields, path) !== undefined) ?? true;
      if (accompanied || (defaulted && !partial)) setAt(result, target, copyOf(value));
    };
  }

  private check(constant: Value, source: string[]): Step {
    const expected = signatureOf(constant);
    return (fields: Fields): void => {
      const found = getAt(fields, source);
      if (found === undefined || found === constant || signatureOf(found) === expected) return;
      throw new TranslationError(source.join('.'), `is not its constant ${JSON.stringify(constant)}`);
    };
  }
}

interface Walk {
  source: PathNode | undefined;
  target: PathNode | undefined;
  path: string[];
  /** The value as the target would write it. */
  spell(value: Value): Value | undefined;
}

/** Keeps each unlisted field at its own path, or with no `result` refuses the first. */
function carryUnlisted(fields: Fields, result: Fields | undefined, { source, target, path, spell }: Walk): void {
  for (const name of Object.keys(fields)) {
    const listed = source?.children.get(name);
    if (listed?.rules.length || (!result && declaredBy(name) !== undefined)) continue;
    const value = fields[name] as Value;
    const taken = target?.children.get(name);
    if (listed && !isFields(value)) continue;
    const here = [...path, name];
    if (isFields(value) && (listed || (result && taken?.rules.length === 0))) {
      carryUnlisted(value, result, { source: listed, target: taken, path: here, spell });
    } else if (!result) throw new TranslationError(here.reduce(below, ''), 'is not in the mapping');
    else if (taken || target?.rules.length) {
      throw new TranslationError(here.reduce(below, ''), 'is not in the mapping, and a mapped field takes its place');
    } else {
      const spelt = spell(value);
      if (spelt !== undefined) setAt(result, here, spelt);
    }
  }
}

/** Compiles one direction of a mapping's fields. The result has its fields in the order of the rules. */
export function planTranslation(rules: Rule[], to: Side, kept: KeptRules): Translate {
  const { unmapped } = kept;
  const planner = new Planner(rules, to);
  const steps = rules.flatMap((rule) => planner.stepOf(rule) ?? []);
  const top = { source: treeOf(rules, to === 'modern' ? 'legacy' : 'modern'), target: treeOf(rules, to), path: [] };

  const translate = (value: Value, partial: boolean): Value => {
    if (value === null) return null;
    if (Array.isArray(value)) return mapItems(value, (item) => translate(item, partial));
    const fields = value === '' ? {} : value;
    if (!isFields(fields)) refuse(`is ${sortOf(fields)}, not an object`);
    const result: Fields = {};
    for (const step of steps) step(fields, result, partial);
    if (unmapped === 'drop') return result;
    const spell = (field: Value): Value | undefined => keptAs(to, field, kept, partial);
    carryUnlisted(fields, unmapped === 'keep' ? result : undefined, { ...top, spell });
    return result;
  };
  return translate;
}
