import { randomInt, randomUUID } from 'node:crypto';
import { type Fields, isFields, stringifyJson, type Value } from '../../acl/index.js';
import { Unusable } from './entry.js';
import { objectsIn } from './json-message.js';

const REFERENCE = /\{\{([^{}]*)\}\}/g;
const SET_BY_SCRIPT = /\.set(?:(?:Environment|Global)Variable)?\(\s*["'`]([^"'`]+)["'`]/g;
const MOST_ROUNDS = 20;
const LONGEST = 1024 ** 2;

const DYNAMIC = new Map<string, () => string>([
  ['$guid', randomUUID],
  ['$randomUUID', randomUUID],
  ['$timestamp', () => String(Math.round(Date.now() / 1000))],
  ['$isoTimestamp', () => new Date().toISOString()],
  ['$randomInt', () => String(randomInt(1001))],
]);

const asText = (value: Value | undefined): string =>
  typeof value === 'string' ? value : value == null ? '' : stringifyJson(value);

/** The names and values in one of Postman's lists, without those that are switched off. */
export function pairsIn(list: Value | undefined): [string, string][] {
  return objectsIn(list)
    .filter(({ disabled, enabled }) => disabled !== true && enabled !== false)
    .map(({ key, id, value }) => [asText(key ?? id), asText(value)]);
}

/** The variables that the scripts of a collection, folder or request set, at any depth. */
export function setByScripts({ event, item }: Fields): string[] {
  const code = objectsIn(event).flatMap(({ script }) => (isFields(script) ? [script.exec ?? []].flat() : []));
  const own = [...code.join('\n').matchAll(SET_BY_SCRIPT)].map(([, name]) => name as string);
  return [...own, ...objectsIn(item).flatMap(setByScripts)];
}

/** The variables in force at one place in a collection. */
export class Variables {
  constructor(
    private readonly given: ReadonlyMap<string, string>,
    private readonly scripted: ReadonlySet<string>,
    private readonly own: ReadonlyMap<string, string> = new Map(),
  ) {}

  inside({ variable }: Fields): Variables {
    return new Variables(this.given, this.scripted, new Map([...this.own, ...pairsIn(variable)]));
  }

  private valueOf(name: string): string {
    const scripted = this.scripted.has(name);
    const given = this.given.get(name);
    // An export leaves a variable empty where its value was never shared.
    const value =
      (scripted ? given || undefined : (given ?? (this.own.get(name) || undefined))) ?? DYNAMIC.get(name)?.();
    if (value !== undefined) return value;
    const why = scripted ? 'is set by a script, which is not run' : 'has no value';
    throw new Unusable(`the variable ${name.slice(0, 40)} ${why}: give it with --var`);
  }

  /** A value may name other variables. Throws Unusable for one that has none. */
  fill(given: Value | undefined): string {
    let text = asText(given);
    const longest = text.length + LONGEST;
    for (let round = 0; round < MOST_ROUNDS && text.length <= longest; round++) {
      if (text.search(REFERENCE) < 0) return text;
      text = text.replace(REFERENCE, (_, name: string) => this.valueOf(name));
    }
    throw new Unusable('its variables name each other in a circle');
  }
}
