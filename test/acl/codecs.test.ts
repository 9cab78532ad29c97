import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import {
  asCarried,
  canonicalNumber,
  decodeBody,
  decodeText,
  encodeBody,
  getPath,
  isFields,
  isNumber,
  LimitError,
  numberFrom,
  parseJson,
  setPath,
  stringifyJson,
  TranslationError,
} from '../../acl/index.js';
import { anyJson, holds, limits, message, numberTexts, thrownBy, valuesOf } from './support.js';

const JSON_TYPE = 'application/json';
const XML = 'application/xml';
const FORM = 'application/x-www-form-urlencoded';
const read = (...parts) => decodeBody(message(...parts), limits).value;

describe('JSON', () => {
  test('every number keeps its text, wherever it stands', () => {
    const places = ['N', '[N]', '{"a\\\\":N}', '["\\"",N,"]"]', '{"t":true,"f":false,"n":N}'];
    const edges = fc.constantFrom('-0', '1.0', '1E2', '9007199254740993', '0.0000001', '1e400', '999999999999999');
    holds(
      fc.property(fc.oneof(numberTexts, edges), fc.constantFrom(...places), (number, place) => {
        const text = place.replace('N', number);
        expect(stringifyJson(parseJson(text))).toBe(text);
      }),
      2000,
    );
  });

  test('any value comes back from its text, indented or not', () => {
    holds(
      fc.property(anyJson.value, fc.constantFrom(0, 2), (value, indent) => {
        const text = stringifyJson(value, indent);
        expect(stringifyJson(parseJson(text))).toBe(stringifyJson(value));
        expect(() => JSON.parse(text)).not.toThrow();
      }),
    );
    expect(stringifyJson(parseJson('{"a":[1.50,{}],"b":[]}'), 2)).toBe(
      JSON.stringify({ a: [7, {}], b: [] }, null, 2).replace('7', '1.50'),
    );
  });

  test.each(['1', '1.0'])('fields named like internals are ordinary, beside the number %s', (number) => {
    const text = `{"__proto__":{"x":${number}},"n":{"isLosslessNumber":true,"value":"5"}}`;
    const value = parseJson(text);
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect([isFields(value.n), isNumber(value.n)]).toEqual([true, false]);
    expect(stringifyJson(value)).toBe(text);
  });

  test.each(['1', '1.0'])('the last of two fields with one name counts, beside the number %s', (number) => {
    expect(parseJson(`{"n":${number},"a":1,"a":null}`).a).toBeNull();
  });

  test.each(['{"password":hunter2}', '{"n":1.0,"password":hunter2}', '[1.]', '[01]', '-', '"open', ''])(
    'refuses %s without quoting it',
    (text) => {
      const error = thrownBy(() => parseJson(text));
      expect(error).toBeInstanceOf(TranslationError);
      expect(error.message).toMatch(/^the body is not valid JSON( at position \d+)?$/);
    },
  );

  test('equal numbers have one canonical text, and unequal ones do not', () => {
    const canonical = (...texts) => texts.map((text) => canonicalNumber(numberFrom(text)));
    expect(canonical('1.50', '15e-1', '1.5', '0.15E+1')).toEqual(['1.5', '1.5', '1.5', '1.5']);
    expect(canonical('-0', '0.00', '0e9', '1e-7', '1e+21')).toEqual(['0', '0', '0', '0.0000001', `1${'0'.repeat(21)}`]);
    expect(canonical('9007199254740993', '10e999999998')).toEqual(['9007199254740993', '1e999999999']);
  });

  test('paths reach own fields only, and setting one pollutes nothing', () => {
    expect(getPath({ a: [{ 'b.c': 1 }] }, 'a.0.b\\.c')).toBe(1);
    expect([getPath({}, 'constructor'), getPath({ a: [] }, 'a.length')]).toEqual([undefined, undefined]);
    const fields = {};
    setPath(fields, '__proto__.polluted', 1);
    expect(stringifyJson(fields)).toBe('{"__proto__":{"polluted":1}}');
    expect({}.polluted).toBeUndefined();
  });
});

describe('XML', () => {
  test('reads attributes, repeats, CDATA, references and nil', () => {
    const text = `\n<?xml version="1.0"?><!-- note -->
      <O id="007"><L>a</L><L><![CDATA[<b>]]></L><P unit="kg"> 1.50 </P><E/><N xsi:nil="true"/><T>&#233;&amp;lt;</T></O>`;
    expect(read(XML, text)).toEqual({
      O: { '@id': '007', L: ['a', '<b>'], P: { '@unit': 'kg', '#text': ' 1.50 ' }, E: '', N: null, T: 'é&lt;' },
    });
  });

  test.each([
    '<!DOCTYPE a [<!ENTITY x "y"><!ENTITY z "&x;&x;">]><a>&z;</a>',
    '<!DOCTYPE a [<!ENTITY x SYSTEM "missing.txt">]><a b="&x;"/>',
  ])('expands no entity in %s', (text) => {
    expect(() => read(XML, text)).toThrow('entities are not expanded');
  });

  test("a template's layout inside an empty element is no text, yet a line break as a value survives", () => {
    expect(read(XML, '<O><LINES>\r\n  </LINES><PAD>  </PAD></O>')).toEqual({ O: { LINES: '', PAD: '  ' } });
    expect(read(XML, encodeBody({ O: ' \n' }, XML))).toEqual({ O: ' \n' });
  });

  test('skips a DOCTYPE that the document does not use', () => {
    expect(read(XML, '<!DOCTYPE a SYSTEM "a.dtd"><a>1</a>')).toEqual({ a: '1' });
  });

  test.each(['<a><b></a>', '<a/><b/>', '<a', '<a>&constructor;</a>', '<a>&__proto__;</a>'])('refuses %s', (text) => {
    expect(() => read(XML, text)).toThrow(TranslationError);
  });

  test('names the field that XML cannot hold, so no text becomes markup', () => {
    expect(thrownBy(() => encodeBody({ O: { L: ['a', '\0'] } }, XML)).field).toBe('O.L[1]');
    expect(thrownBy(() => encodeBody({ O: { 'a><b': 1 } }, XML)).field).toBe('O.a><b');
    expect(() => encodeBody({ a: 1, b: 2 }, XML)).toThrow('one root element');
  });

  test('asCarried tells what comes back, with or without a root', () => {
    const value = { N: 1, B: true, ONE: [{ X: null }], NONE: [], E: {} };
    const carried = { N: '1', B: 'true', ONE: { X: null }, E: '' };
    expect(asCarried(value, XML)).toEqual(carried);
    expect(read(XML, encodeBody({ O: value }, XML))).toEqual({ O: carried });
    expect(asCarried(value, JSON_TYPE)).toBe(value);
  });
});

describe('forms', () => {
  test('reads repeats and brackets, and writes the same names again', () => {
    const text = 'a=1+2%26&a=%C3%A9&tags%5B%5D=x&L%5B0%5D%5BSKU%5D=p&L%5B1%5D%5BSKU%5D=q&empty=';
    const value = { a: ['1 2&', 'é'], 'tags[]': 'x', L: [{ SKU: 'p' }, { SKU: 'q' }], empty: '' };
    expect(read(FORM, text)).toEqual(value);
    expect(encodeBody(value, FORM).toString()).toBe(text);
  });

  test.each(['utf8', 'utf16le'])('a byte-order mark in %s is no part of the first name', (encoding) => {
    expect(read(FORM, Buffer.from('\ufeffa=%C3%A9', encoding))).toEqual({ a: 'é' });
  });

  test('a huge index makes no huge array, and __proto__ is a name', () => {
    expect(stringifyJson(read(FORM, 'a[999999999]=1&__proto__[x]=2'))).toBe(
      '{"a":{"999999999":"1"},"__proto__":{"x":"2"}}',
    );
  });

  test('JSON labelled as a form is refused, not read as one odd name', () => {
    expect(() => read(FORM, '{"QTY":2}')).toThrow('labelled as a form');
  });

  test('a name that is both text and a parent is refused', () => {
    for (const text of ['a=1&a[b]=2', 'a[b]=2&a=1']) expect(() => read(FORM, text)).toThrow('both as text');
  });

  test('percent escapes are in the charset', () => {
    const type = `${FORM}; charset=windows-1252`;
    expect(read(type, 'a=%80%E9')).toEqual({ a: '€é' });
    expect(encodeBody({ a: '€é' }, type).toString()).toBe('a=%80%E9');
    expect(thrownBy(() => encodeBody({ a: '日' }, type)).field).toBe('a');
    expect(thrownBy(() => read(FORM, 'a=%E9')).field).toBe('a');
  });
});

describe('charsets and compression', () => {
  const text = fc.oneof(fc.string({ unit: 'grapheme' }), fc.stringMatching(/^[ \t\r\n<>&"'\]+%=é]*$/));
  const flat = fc
    .array(fc.tuple(fc.stringMatching(/^[A-Z][a-z]{0,4}$/), fc.oneof(text, fc.array(text, { minLength: 2 }))), {
      minLength: 1,
    })
    .map(Object.fromEntries);
  const packers = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync, identity: (body) => body };
  const types = [JSON_TYPE, XML].flatMap((type) =>
    ['utf-8', 'iso-8859-1', 'windows-1252', 'shift_jis', 'utf-16', 'utf-16be'].map(
      (name) => `${type}; charset=${name}`,
    ),
  );

  test('text survives every format, charset and compression', () => {
    const codings = fc.constantFrom(...Object.keys(packers));
    holds(
      fc.property(flat, fc.constantFrom(FORM, ...types), codings, (fields, type, coding) => {
        const body = packers[coding](encodeBody({ O: fields }, type));
        const decoded = decodeBody(message(type, body, 'Content-Encoding', coding), limits);
        expect(decoded).toEqual({ value: { O: fields }, contentType: type });
      }),
    );
  });

  test('asCarried changes nothing the second time', () => {
    const { fields } = valuesOf(fc.oneof(text, fc.integer(), fc.constant(null)), fc.stringMatching(/^[a-z]{1,3}$/));
    holds(
      fc.property(fields, fc.constantFrom(XML, FORM), (value, type) => {
        fc.pre(!/\[\[|,\[/.test(stringifyJson(value)));
        const once = asCarried(value, type);
        expect(stringifyJson(asCarried(once, type))).toBe(stringifyJson(once));
      }),
    );
  });

  test.each([
    ['a UTF-8 mark', Buffer.from('\ufeff{"a":"é"}'), JSON_TYPE],
    ['a UTF-16 mark', iconv.encode('{"a":"é"}', 'utf-16'), `${JSON_TYPE}; charset=utf-16`],
    ['a big-endian mark', iconv.encode('\ufeff{"a":"é"}', 'utf-16be'), `${JSON_TYPE}; charset=utf-16`],
    ['UTF-16 with no mark', iconv.encode('{"a":"é"}', 'utf-16le'), `${JSON_TYPE}; charset=utf-16le`],
    [
      'an XML declaration',
      Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>', 'latin1'),
      `${XML}; charset=iso-8859-1`,
    ],
    ['a declaration that claims UTF-16', Buffer.from('<?xml version="1.0" encoding="utf-16"?><a>é</a>'), XML],
  ])('the format and charset are told by %s', (_, body, contentType) => {
    expect(decodeBody(message(undefined, body), limits)).toEqual({ value: { a: 'é' }, contentType });
  });

  test('JSON under a vague type is read; a page and other formats are not', () => {
    expect(decodeBody(message('text/html', '[1]'), limits)).toEqual({ value: [1], contentType: 'text/html' });
    expect(() => read('text/html', '<html></html>')).toThrow('not JSON, XML or a form');
    expect(() => read('multipart/form-data; boundary=x', '--x')).toThrow('multipart/form-data');
  });

  test('bytes outside the charset are refused, never replaced', () => {
    const latin = Buffer.from('"é"', 'latin1');
    expect(() => read(JSON_TYPE, latin)).toThrow('not valid UTF-8');
    expect(() => read(`${JSON_TYPE}; charset=us-ascii`, latin)).toThrow('not valid us-ascii');
    expect(() => read(`${JSON_TYPE}; charset=base64`, latin)).toThrow('unknown charset');
    expect(decodeBody(message(JSON_TYPE, latin), limits, 'windows-1252').value).toBe('é');
    expect(decodeText(Buffer.from('<meta charset="windows-1252">é', 'latin1'), 'text/html')).toMatch(/é$/);
  });

  test('bare deflate and stacked codings are read, and damage is named', () => {
    expect(read(JSON_TYPE, deflateRawSync('[1]'), 'Content-Encoding', 'deflate')).toEqual([1]);
    expect(read(JSON_TYPE, brotliCompressSync(gzipSync('[1]')), 'Content-Encoding', 'GZIP, br')).toEqual([1]);
    expect(() => read(JSON_TYPE, gzipSync('[1]').subarray(0, 15), 'Content-Encoding', 'gzip')).toThrow(
      'not valid gzip',
    );
    expect(() => read(JSON_TYPE, '[1]', 'Content-Encoding', 'zstd')).toThrow('"zstd"');
  });

  test.each(Object.keys(packers))('the body limit holds after %s, to the byte', (coding) => {
    const sized = (bytes) =>
      read(JSON_TYPE, packers[coding](Buffer.from('1'.padEnd(bytes))), 'Content-Encoding', coding);
    expect(sized(limits.body)).toBe(1);
    const error = thrownBy(() => sized(limits.body + 1));
    expect(error).toBeInstanceOf(LimitError);
    expect([error.limit, error.message]).toEqual(['body', expect.stringContaining('limits.body')]);
  });

  test.each([
    [JSON_TYPE, (depth) => `${'['.repeat(depth)}"[[[["${']'.repeat(depth)}`],
    [XML, (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth)],
    [FORM, (depth) => `a${'[a]'.repeat(depth - 1)}=1`],
  ])('the nesting limit holds for %s, to the level', (type, nested) => {
    expect(read(type, nested(64))).toBeTruthy();
    for (const depth of [65, 100_000]) expect(thrownBy(() => read(type, nested(depth))).limit).toBe('nesting');
  });
});
