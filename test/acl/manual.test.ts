import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { mappingSpec, translationFields } from '../../acl/index.js';
import { routeSection } from '../../config/sections/route.js';
import { root } from '../support/process.js';
import { compile, fieldOf } from './support.js';

const manual = readFileSync(join(root, 'docs/mappings.md'), 'utf8');
const blocks = (language) =>
  [...manual.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => parse(text));

test('every example in the manual is valid, and the first gives the payloads shown', async () => {
  const examples = blocks('yaml');
  const [first] = await Promise.all(examples.map(({ mappings = {} }) => compile(mappings)));
  for (const route of examples.flatMap(({ routes = [] }) => routes)) routeSection.parse(route);
  const [legacy, modern] = blocks('json');
  expect([first.get('order').toModern(legacy), first.get('order').toLegacy(modern)]).toEqual([modern, legacy]);
});

test("every row of the manual's table of conversions holds in both directions", async () => {
  const rows = [...manual.matchAll(/^\| `([^`]+: [^`]+)` +\| `([^`]+)` +\| `([^`]+)` +\|$/gm)];
  expect(rows.length).toBeGreaterThan(10);
  for (const [, options, ...values] of rows) {
    const [legacy, modern] = values.map((text) => JSON.parse(text));
    const field = await fieldOf(parse(`{ ${options} }`));
    expect([field.toModern(legacy), field.toLegacy(modern)]).toEqual([modern, legacy]);
  }
});

test('the manual names every option', () => {
  const options = new Set();
  const schema = z.toJSONSchema(z.object({ ...translationFields, mapping: mappingSpec }), { io: 'input' });
  JSON.stringify(schema, (name, value) => {
    if (name === 'properties') for (const option of Object.keys(value)) options.add(option);
    return value;
  });
  expect(options.size).toBeGreaterThan(30);
  expect([...options].filter((option) => !new RegExp(`\`${option}[\`:]|\\b${option}: `).test(manual))).toEqual([]);
});
