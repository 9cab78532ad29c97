import { declaredBy, localName, TEXT_ONLY } from '../codecs/xml-names.js';
import type { ExpectedNames, FieldCoverage, Step, Value } from '../types.js';
import { isFields } from '../values/fields.js';
import type { PathNode } from './shape.js';

/** The XML names that the legacy paths below a node spell, and the namespaces that their constants declare. */
export function namesAt(node: PathNode): ExpectedNames {
  const inner = new Map<string, () => ExpectedNames | undefined>();
  const declared: Record<string, string> = {};
  for (const [name, child] of node.children) {
    const [rule] = child.rules;
    const [prefix, uri] = [declaredBy(name), rule?.constant ?? rule?.defaults.legacy];
    if (prefix !== undefined && typeof uri === 'string') declared[prefix] = uri;
    const names = rule ? TEXT_ONLY : namesAt(child);
    inner.set(name, () => (rule?.nested ? rule.nested().names : names));
  }
  return { names: [...inner.keys()], declared, inside: (name) => inner.get(name)?.() };
}

/** Notes whether a legacy payload has any listed field, and, where `reports`, the path of each that is not listed. */
export function coverageAt(node: PathNode, reports: boolean, value: Value, path: string[], found: FieldCoverage): void {
  if (Array.isArray(value)) for (const item of value) coverageAt(node, reports, item, path, found);
  if (!isFields(value)) return;
  for (const name of Object.keys(value)) {
    if (name[0] === '@' && declaredBy(name) !== undefined) continue;
    const child = node.children.get(name);
    const field = value[name] as Value;
    if (!child) {
      if (reports) found.unlisted.push({ path: [...path, name], value: field });
    } else if (child.rules.length === 0 && isFields(field)) coverageAt(child, reports, field, [...path, name], found);
    else {
      found.listed = true;
      child.rules[0]?.nested?.().coverage(field, [...path, name], found);
    }
  }
}

/** Whether a translation to legacy never writes this path. */
export function omitsAt(node: PathNode, keep: boolean, [step, ...rest]: readonly Step[]): boolean {
  if (step === undefined) return false;
  if (typeof step === 'number') return omitsAt(node, keep, rest);
  const bare = (name: string): string => localName(name.replace(/\{.*\}/, ''));
  const child = node.children.get(step) ?? [...node.children].find(([name]) => bare(name) === bare(step))?.[1];
  if (!child) return !keep;
  const [rule] = child.rules;
  if (!rule) return omitsAt(child, keep, rest);
  if (rule.paths.modern && rule.only !== 'toModern') return rule.nested?.().omits(rest) ?? false;
  return rule.constant === undefined && rule.defaults.legacy === undefined;
}
