import { type Fields, isFields, type Value } from '../../../acl/index.js';
import { addField } from '../../../acl/values/fields.js';

const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
const DECLARATION = /^@xmlns(?::|$)/;

/** The declarations on one element, and on those around it. */
interface Scope {
  fields: Fields;
  outer: Scope | undefined;
}

interface Name {
  prefix: string;
  local: string;
  /** Empty for no namespace; undefined for a prefix that is not declared. */
  uri: string | undefined;
}

function resolve(written: string, scope: Scope | undefined): Name {
  const colon = written.indexOf(':');
  const [prefix, local] = [written.slice(0, Math.max(colon, 0)), written.slice(colon + 1)];
  for (let at = scope; at; at = at.outer) {
    const uri = at.fields[prefix ? `@xmlns:${prefix}` : '@xmlns'];
    if (typeof uri === 'string') return { prefix, local, uri };
  }
  return { prefix, local, uri: prefix ? undefined : '' };
}

/** Gives each namespace the prefix with which it was first seen. */
class Prefixes {
  private readonly byUri = new Map<string, string>();
  private readonly firstUris = new Map<string, string>();

  /** `clear`: that prefix stands for no earlier namespace. */
  spell({ prefix: written, local, uri }: Name): { name: string; clear: boolean } {
    const prefix = uri === undefined ? written : (this.byUri.get(uri) ?? written);
    const name = prefix ? `${prefix}:${local}` : local;
    if (uri === undefined) return { name, clear: true };
    this.byUri.set(uri, prefix);
    if (!this.firstUris.has(prefix)) this.firstUris.set(prefix, uri);
    return { name, clear: this.firstUris.get(prefix) === uri };
  }
}

/**
 * Rewrites XML documents so that neither a namespace's prefix nor the place of its declaration counts. The first
 * document decides the prefixes. An element has `@xmlns` only at the top, or where its prefix does not tell its namespace.
 */
export class Namespaces {
  private readonly ofElements = new Prefixes();
  private readonly ofAttributes = new Prefixes();

  private qualified(name: Name): string {
    const spelled = this.ofAttributes.spell(name);
    return spelled.clear ? spelled.name : `{${name.uri}}${name.local}`;
  }

  private attribute(written: string, value: Value, scope: Scope): [string, Value] {
    if (!written.includes(':')) return [`@${written}`, value];
    const name = resolve(written, scope);
    // XML Schema's `type` is itself a prefixed name.
    const isType = name.uri === XSI && name.local === 'type';
    return [`@${this.qualified(name)}`, isType ? this.qualified(resolve(String(value), scope)) : value];
  }

  private element(written: string, value: Value, outer: Scope | undefined, outerUri?: string): [string, Value] {
    const fields = isFields(value) ? value : value === '' ? {} : { '#text': value };
    const scope = { fields, outer };
    const resolved = resolve(written, scope);
    const { name, clear } = this.ofElements.spell(resolved);
    const { uri } = resolved;
    const content: Fields = {};
    if (uri !== undefined && (outer ? !clear && uri !== outerUri : uri !== '')) content['@xmlns'] = uri;
    for (const [key, field] of Object.entries(fields)) {
      if (DECLARATION.test(key)) continue;
      if (key === '#text') content[key] = field;
      else if (isNil(key, field, scope)) content['#text'] = null;
      else if (key.startsWith('@')) addField(content, ...this.attribute(key.slice(1), field, scope));
      else for (const child of [field].flat()) addField(content, ...this.element(key, child, scope, uri));
    }
    if (Object.keys(content).some((key) => key !== '#text')) return [name, content];
    return [name, content['#text'] === undefined ? '' : content['#text']];
  }

  respell(document: Value): Value {
    if (!isFields(document)) return document;
    return Object.fromEntries(Object.entries(document).map(([name, root]) => this.element(name, root, undefined)));
  }
}

function isNil(key: string, value: Value, scope: Scope): boolean {
  if (!key.startsWith('@') || !key.endsWith(':nil')) return false;
  return (value === 'true' || value === '1') && resolve(key.slice(1), scope).uri === XSI;
}
