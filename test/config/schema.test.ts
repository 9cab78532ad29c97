import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { jsonSchemaText } from '../../config/json-schema.js';
import { starter } from '../../config/starter.js';
import { root } from '../support/process.js';
import { EXAMPLE, load, SECRETS } from './support.js';

const read = (file) => readFileSync(join(root, file), 'utf8');
const schema = JSON.parse(jsonSchemaText());
const accepts = new Ajv({ strict: false, validateFormats: false }).compile(schema);
const STARTER = starter({ legacy: 'http://127.0.0.1:1', modern: 'http://127.0.0.1:2', schema: 'x' });
const STARTER_WITH_OPTIONS = STARTER.replace(/^( *)# (?!yaml-)/gm, '$1');

const documented = ['docs/configuration.md', 'docs/routes.md', 'docs/recipes.md', 'docs/guards.md'].flatMap((page) =>
  [...read(page).matchAll(/```yaml\n([^`]+)```/g)].map(([, text], index) => [
    `example ${index + 1} of ${page}`,
    /^legacy:/m.test(text) ? text : `legacy: http://127.0.0.1:1\n${text}`,
  ]),
);

test('the published JSON Schema is current: run `npm run schema`', () => {
  expect(JSON.parse(read('config/strangler.schema.json'))).toEqual(schema);
});

test.each([
  ['a usual file', EXAMPLE],
  ['the starter', STARTER],
  ['the starter with its options on', STARTER_WITH_OPTIONS],
  ["the demo's file", read('config/demo.yaml')],
  ['short forms', EXAMPLE.replace('percent: 0', 'percent: 25%').replace(/legacy: (http.*)/, 'legacy: ["$1"]')],
  ['variables for numbers', `${EXAMPLE}limits: { key: "\${N:-5}" }\n$schema: x`],
  ...documented,
])('both the loader and the JSON Schema accept %s', async (_, text) => {
  const urls = { LEGACY_URL: 'http://127.0.0.1:1', MODERN_URL: 'http://127.0.0.1:2', LISTEN: '0', ADMIN_LISTEN: '0' };
  expect((await load(text, { ...SECRETS, ...urls })).legacy.url).not.toEqual([]);
  accepts(parse(text, { merge: true }));
  expect(accepts.errors).toBeNull();
});

test("the starter's options are a whole migration", async () => {
  expect((await load(STARTER_WITH_OPTIONS, SECRETS)).migrations.orders.sync.mapping).toBe('order');
});

test.each([
  ['listen:', 'litsen:'],
  ['timeout:', 'timout:'],
  ['percent: 0', 'percent: 101'],
  ['side: legacy', 'side: modern'],
  ['decimal:', 'decimals:'],
])('the JSON Schema refuses %j written as %j', (right, wrong) => {
  expect(accepts(parse(EXAMPLE.replace(right, wrong)))).toBe(false);
});

test('the reference names every setting of the top level, a migration and a route', () => {
  const migration = schema.properties.migrations.additionalProperties;
  const names = [schema, migration, migration.properties.routes.items].flatMap((one) => Object.keys(one.properties));
  const page = ['configuration', 'routes', 'mappings'].map((name) => read(`docs/${name}.md`)).join();
  expect(names).toContain('creates');
  expect(names.filter((name) => !new RegExp(`\`${name}[.\`]`).test(page))).toEqual([]);
});
