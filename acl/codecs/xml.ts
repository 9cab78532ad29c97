import { SaxesParser } from 'saxes';
import { below, LimitError, quoted, refuse, TranslationError } from '../errors.js';
import type { Fields, Value } from '../types.js';
import { addField, isFields, setField, sortOf } from '../values/fields.js';
import { escapeMissing } from './charsets.js';

const TEXT = '#text';
const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
const NAME = /^[\p{L}_:][\p{L}\p{N}\p{M}_:.·-]*$/u;
const FORBIDDEN = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

interface Element {
  fields: Fields;
  text: string;
  hasChildren: boolean;
  hasCdata?: boolean;
}

/** A template's line break and indentation between the tags of an empty element. */
const isLayout = (text: string): boolean => text.includes('\n') && !/[^ \t\n]/.test(text);

function elementValue({ fields, text: content, hasChildren, hasCdata }: Element): Value {
  const text = !hasCdata && isLayout(content) ? '' : content;
  const names = Object.keys(fields);
  if (names.length === 0) return text;
  const nil = fields['@xsi:nil'] === 'true' || fields['@xsi:nil'] === '1';
  if (nil && text === '' && names.every((name) => name === '@xsi:nil' || name === '@xmlns:xsi')) return null;
  if (hasChildren ? /[^ \t\r\n]/.test(text) : text !== '') fields[TEXT] = text;
  return fields;
}

/**
 * Reads XML as `{ ROOT: ... }`. Attributes are `@name`, text beside them is `#text`, and a repeated element is an
 * array. A DOCTYPE is skipped, so nothing is fetched and no entity beyond XML's own five is expanded.
 */
export function parseXml(text: string, nesting: number): Fields {
  const document: Element = { fields: {}, text: '', hasChildren: true };
  const parents: Element[] = [];
  let element = document;
  const addText = (more: string): void => {
    element.text += more;
  };
  const parser = new SaxesParser();
  parser.on('opentag', ({ attributes }) => {
    if (parents.push(element) > nesting) throw new LimitError('nesting', nesting);
    element.hasChildren = true;
    element = { fields: {}, text: '', hasChildren: false };
    for (const [name, value] of Object.entries(attributes)) setField(element.fields, `@${name}`, value);
  });
  parser.on('closetag', ({ name }) => {
    const value = elementValue(element);
    element = parents.pop() ?? document;
    addField(element.fields, name, value);
  });
  parser.on('text', addText);
  parser.on('cdata', (more) => {
    element.hasCdata = true;
    addText(more);
  });
  parser.on('error', ({ message }) => {
    if (message.includes('undefined entity')) refuse('uses an XML entity, and entities are not expanded');
    refuse(`is not well-formed XML at ${message.slice(0, 120)}`);
  });
  // Templates often leave a blank line before the declaration.
  parser.write(text.trimStart()).close();
  return document.fields;
}

const reference = (character: string): string => `&#${character.codePointAt(0)};`;
const NAMED: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

// A parser turns a raw carriage return into a line feed, and any white space in an attribute into a space.
const IN_TEXT = /[&<>\r]/g;
const IN_ATTRIBUTE = /[&<>"\t\n\r]/g;

function writeText(value: Value, special: RegExp, path: string, charset: string): string {
  if (isFields(value) || Array.isArray(value)) throw new TranslationError(path, `is ${sortOf(value)}, not text`);
  const text = String(value);
  if (FORBIDDEN.test(text)) throw new TranslationError(path, 'holds a character that XML cannot carry');
  if (special === IN_TEXT && isLayout(text)) return `<![CDATA[${text}]]>`;
  const escaped = text.replace(special, (character) => NAMED[character] ?? reference(character));
  return escapeMissing(escaped, charset, reference);
}

function checkName(name: string, path: string, charset: string): string {
  if (NAME.test(name) && escapeMissing(name, charset, () => '') === name) return name;
  throw new TranslationError(path, `cannot be written as XML: ${quoted(name)} is not a possible name`);
}

function writeElement(name: string, value: Value, path: string, charset: string): string {
  if (Array.isArray(value)) {
    const items = value.map((item, index) => {
      if (Array.isArray(item)) throw new TranslationError(path, 'is a list of lists, which XML cannot carry');
      return writeElement(name, item, below(path, index), charset);
    });
    return items.join('');
  }
  let tag = checkName(name, path, charset);
  let content = '';
  if (value === null) tag += ` xsi:nil="true" xmlns:xsi="${XSI}"`;
  else if (!isFields(value)) content = writeText(value, IN_TEXT, path, charset);
  else {
    for (const [child, field] of Object.entries(value)) {
      const place = below(path, child);
      if (child === TEXT) content += writeText(field ?? '', IN_TEXT, place, charset);
      else if (!child.startsWith('@')) content += writeElement(child, field, place, charset);
      else if (field !== null) {
        tag += ` ${checkName(child.slice(1), place, charset)}="${writeText(field, IN_ATTRIBUTE, place, charset)}"`;
      }
    }
  }
  return content === '' ? `<${tag}/>` : `<${tag}>${content}</${name}>`;
}

/** Whether the value is one element, as an XML document must be. */
export function hasOneRoot(value: Value): value is Fields {
  if (!isFields(value)) return false;
  const roots = Object.values(value);
  return roots.length === 1 && !Array.isArray(roots[0]);
}

export function stringifyXml(value: Value, charset: string): string {
  if (!hasOneRoot(value)) refuse('cannot be written as XML without one root element: name it as an envelope');
  const [name, root] = Object.entries(value)[0] as [string, Value];
  return `<?xml version="1.0" encoding="${charset.toUpperCase()}"?>${writeElement(name, root, name, charset)}`;
}

/** The value as XML gives it back, wherever in a document it stands. */
export function carriedByXml(value: Value, nesting: number): Value {
  if (Array.isArray(value)) return value.map((item) => carriedByXml(item, nesting));
  const carried = parseXml(writeElement('root', value, '', 'utf-8'), nesting).root as Value;
  return carried === '' && isFields(value) ? {} : carried;
}
