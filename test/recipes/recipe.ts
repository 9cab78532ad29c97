import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { parseConfig } from '../../config/index.js';
import { warningsOf } from '../../scripts/check/warnings.js';
import { root } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';

/** A proxy on the configuration under this heading of the page, with only the sides' addresses changed. */
export async function startRecipe(heading, legacy, modern) {
  const section = readFileSync(join(root, 'docs/recipes.md'), 'utf8').split(`## ${heading}\n`)[1];
  const text = /```yaml\n([^`]+)```/.exec(section)[1];
  const settings = parse(
    text.replace('http://127.0.0.1:3001', legacy.url).replace('http://127.0.0.1:3002', modern.url),
  );
  expect(warningsOf(parseConfig(settings))).toEqual([]);
  return { settings, proxy: await startTestProxy(settings) };
}
