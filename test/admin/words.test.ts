import { expect, test } from 'vitest';
import { compareVersions } from '../../proxy/admin/versions.js';
import { share, span } from '../../proxy/admin/words.js';

test('a share is never rounded to none or to all', () => {
  const parts = [0, 1, 250_000, 999_999, 1_000_000];
  expect(parts.map((part) => share(part, 1_000_000))).toEqual(['0%', '0.1%', '25%', '99.9%', '100%']);
});

test('a span has at most two units', () => {
  const spans = [0, 250, 59_600, 200_000, 3_605_000, 90_061_000];
  expect(spans.map(span)).toEqual(['0ms', '250ms', '1m', '3m 20s', '1h', '1d 1h']);
});

test('two versions are laid out by field, with every digit, and null apart from absent', () => {
  const legacy = '{"id": 9007199254740993, "to": {"city": "A", "zip": null}, "tags": [1]}';
  const modern = '{"id": 9007199254740992, "to": {"city": "A"}, "tags": [1]}';
  expect(compareVersions({ legacy, modern })).toEqual([
    { path: 'id', legacy: '9007199254740993', modern: '9007199254740992', differs: true },
    { path: 'to.city', legacy: '"A"', modern: '"A"', differs: false },
    { path: 'to.zip', legacy: 'null', modern: null, differs: true },
    { path: 'tags', legacy: '[1]', modern: '[1]', differs: false },
  ]);
});
