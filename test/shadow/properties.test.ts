import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, it } from 'vitest';
import { parseJson } from '../../acl/index.js';
import { createDiffer } from '../../proxy/diff/index.js';
import { readBody } from '../../proxy/shadow/differences/body.js';

const runs = { seed: 4, numRuns: 300 };
const limits = { body: 1 << 20, nesting: 64 };
const differ = createDiffer({});
const text = fc.string({ unit: 'grapheme', maxLength: 6 });

/** A number as digits and an exponent, so that the test can spell it in several ways. */
class Decimal {
  constructor(digits, exponent) {
    Object.assign(this, { digits, exponent });
  }
}
const decimal = fc
  .tuple(fc.bigInt(-(10n ** 22n), 10n ** 22n), fc.integer({ min: -5, max: 5 }))
  .map((parts) => new Decimal(...parts));
const { document } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 4 }, fc.oneof(decimal, text, fc.boolean(), fc.constant(null)), tie('document')),
  document: fc.oneof(
    fc.array(tie('value'), { maxLength: 4 }),
    fc
      .uniqueArray(fc.tuple(text, tie('value')), { maxLength: 4, selector: ([name]) => name })
      .map((pairs) => new Map(pairs)),
  ),
}));
const choices = fc.infiniteStream(fc.nat()).map((stream) => (options) => options[stream.next().value % options.length]);
const first = ([option]) => option;
const shuffled = (items, pick) =>
  items
    .map((item) => [pick([1, 2, 3, 4, 5]), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

function json(value, pick) {
  const space = pick(['', ' ', '\r\n\t']);
  if (value instanceof Decimal) {
    const { digits, exponent } = value;
    return pick([`${digits}e${exponent}`, `${digits}.00E${exponent}`, `${digits * 100n}e${exponent - 2}`]);
  }
  if (Array.isArray(value)) return `[${space}${value.map((item) => json(item, pick))}]`;
  if (value instanceof Map) {
    return `{${shuffled([...value], pick).map(([name, field]) => `${json(name, pick)}${space}:${json(field, pick)}`)}}`;
  }
  if (typeof value !== 'string') return String(value);
  const escaped = value.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return pick([JSON.stringify(value), `"${escaped}"`]);
}

function read(written, type, pick) {
  const charset = pick(['utf-8', 'utf-16le', 'utf-16be']);
  const addBOM = pick([false, true]);
  const [coding, compress] = pick([
    ['identity', (bytes) => bytes],
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
  ]);
  const headers = ['Content-Type', addBOM ? type : `${type}; charset=${charset}`, 'Content-Encoding', coding];
  const { value, malformed } = readBody(
    { headers, body: compress(iconv.encode(written, charset, { addBOM })) },
    limits,
  );
  expect(malformed).toBe(false);
  return value;
}

it('a JSON document equals itself under any spelling, charset and compression', () => {
  const property = fc.property(document, choices, (value, pick) => {
    expect(differ(parseJson(json(value, first)), read(json(value, pick), 'application/json', pick))).toEqual([]);
  });
  fc.assert(property, runs);
});

const name = fc.constantFrom('a', 'b', 'c');
const words = fc.string({ unit: fc.constantFrom(...'xé€𝄞<&"\''), minLength: 1, maxLength: 5 });
const { element } = fc.letrec((tie) => ({
  element: fc.record({
    tag: fc.constantFrom('div', 'span', 'section'),
    attributes: fc.dictionary(name, words),
    content: fc.oneof({ maxDepth: 3 }, words, fc.array(tie('element'), { maxLength: 3 })),
  }),
}));

function xml({ tag, attributes, content }, pick) {
  const spelt = (value) =>
    [...value]
      .map((one) =>
        pick([`&#${one.codePointAt(0)};`, /[<&"']/.test(one) ? `&#x${one.charCodeAt(0).toString(16)};` : one]),
      )
      .join('');
  const quote = pick(['"', "'"]);
  const pairs = shuffled(Object.entries(attributes), pick).map(
    ([key, value]) => ` ${key}=${quote}${spelt(value)}${quote}`,
  );
  const inside = Array.isArray(content)
    ? content.map((child) => pick(['', '\n  ', '<!-- - -->']) + xml(child, pick)).join('')
    : spelt(content);
  return `<${tag}${pairs.join('')}>${inside}</${tag}>`;
}

it.each(['application/xml', 'text/html'])('%s equals itself under any spelling, charset and compression', (type) => {
  const property = fc.property(element, choices, (value, pick) => {
    expect(differ(read(xml(value, first), type, first), read(xml(value, pick), type, pick))).toEqual([]);
  });
  fc.assert(property, runs);
});

const isContainer = (value) => Array.isArray(value) || value instanceof Map;

/** The document with one thing changed, and the path of that thing. */
function changed(value, pick) {
  if (value instanceof Decimal) return [pick([new Decimal(value.digits + 1n, value.exponent), json(value, first)]), []];
  if (!isContainer(value)) return [pick([`${value}!`, [value]]), []];
  const isList = Array.isArray(value);
  const entries = [...value.entries()];
  const rebuilt = (pairs) => (isList ? pairs.map(([, item]) => item) : new Map(pairs));
  const move = entries.length === 0 ? 'add' : pick(['enter', 'enter', 'enter', 'add', 'remove']);
  if (move === 'add') {
    const at = isList ? pick([...value.keys(), value.length]) : 'a new field';
    return [rebuilt(entries.toSpliced(isList ? at : 0, 0, [at, 'a new value'])), [at]];
  }
  const at = pick([...entries.keys()]);
  const [segment, inner] = entries[at];
  if (move === 'enter') {
    const [next, path] = changed(inner, pick);
    return [rebuilt(entries.with(at, [segment, next])), [segment, ...path]];
  }
  // Of equal neighbours, nothing can tell which one went: the last is named.
  let last = at;
  const same = (other) => other && differ(parseJson(json(inner, first)), parseJson(json(other[1], first))).length === 0;
  while (isList && same(entries[last + 1])) last++;
  return [rebuilt(entries.toSpliced(at, 1)), [isList ? last : segment]];
}

it('any single change is found, at its path and nowhere else', () => {
  const property = fc.property(document, choices, (value, pick) => {
    const [other, path] = changed(value, pick);
    expect(differ(parseJson(json(value, pick)), parseJson(json(other, pick)))).toEqual([path]);
  });
  fc.assert(property, { ...runs, numRuns: 2000 });
});

it('unordered arrays are equal in any order, and no single change is lost among them', () => {
  const unordered = createDiffer({ unordered: ['**'] });
  const mixed = (value, pick) => {
    if (Array.isArray(value)) return shuffled(value, pick).map((item) => mixed(item, pick));
    return value instanceof Map ? new Map([...value].map(([key, field]) => [key, mixed(field, pick)])) : value;
  };
  const property = fc.property(document, choices, (value, pick) => {
    const against = (other) => unordered(parseJson(json(value, first)), parseJson(json(mixed(other, pick), pick)));
    expect(against(value)).toEqual([]);
    expect(against(changed(value, pick)[0])).not.toEqual([]);
  });
  fc.assert(property, runs);
});
