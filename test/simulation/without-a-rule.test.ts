import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { root } from '../support/process.js';
import { OMISSIONS } from './omissions.js';
import { simulate } from './story.js';

async function simulationWithout(file, code, replacement, name) {
  const path = join(root, 'proxy/sync', file);
  const source = readFileSync(path, 'utf8');
  expect(source.split(code), `${code} in ${file}`).toHaveLength(2);
  const folder = join(root, 'node_modules/.cache/simulation');
  mkdirSync(folder, { recursive: true });
  const outfile = join(folder, `${name.replace(/\W+/g, '-')}.mjs`);
  const omit = (bundler) =>
    bundler.onLoad({ filter: /\.ts$/ }, (module) =>
      module.path === path ? { contents: source.replace(code, replacement), loader: 'ts' } : undefined,
    );
  await build({
    entryPoints: [join(root, 'test/simulation/story.ts')],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    plugins: [{ name: 'omit', setup: omit }],
  });
  return (await import(outfile)).simulate;
}

test.each(OMISSIONS)(
  'the simulation fails without the rule that %s',
  async (rule, file, code, replacement, parts, first) => {
    const without = await simulationWithout(file, code, replacement, rule);
    const violationsIn = async (play, seed) => (await play(seed, undefined, parts.split(' '))).violations;
    let seed = first - 1;
    let violations = [];
    while (violations.length === 0 && seed < first + 2000) violations = await violationsIn(without, ++seed);
    // A promise must be what broke, and not the code that is left.
    expect(violations[0]).toMatch(/^(?!\w*Error)./);
    expect(await violationsIn(simulate, seed), `seed ${seed} with the rule`).toEqual([]);
  },
  300_000,
);
