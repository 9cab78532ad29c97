import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { root } from '../support/process.js';

/** Each entry takes one rule out of the product's source: the file under proxy/sync, the code, and what replaces it. */
const OMISSIONS = [
  ['a write takes a lease', 'rules/changes.ts', '  record.writes.push(lease);', ''],
  ['the lease is durable', 'handover.ts', 'keys.change(key, request.writing,', 'keys.change(key, false,'],
  ['a copy counts only at an unchanged version', 'rules/copies.ts', 'if (record.version !== started)', 'if (false)'],
  ['a copy records what it will write', 'rules/copies.ts', 'record.pending = intent.state;', ''],
  ['only a current key moves', 'rules/moves.ts', 'isCurrent(record) && fresh', 'true'],
  ['a write in doubt keeps its lease', 'rules/changes.ts', "if (outcome === 'doubt')", 'if (false)'],
  ['a copy in doubt keeps its lease', 'rules/copies.ts', 'verdict.doubt && copy.writes', 'false'],
  ['a new key is recorded with its owner', 'creates.ts', 'await this.record(key, side);', ''],
  ['a create in doubt starts a search', 'creates.ts', '!(await this.search(side))', 'false'],
  ["a follower's own change is merged", 'copy/plan.ts', 'if (merged.length === 0)', 'if (true)'],
  ["modern's changes must be announced", 'copy/attempt.ts', 'this.announcementCovers(follower)', 'true'],
  ['a field changed on both sides is a conflict', 'copy/plan.ts', '|| touches(ownerChanged, field)', ''],
  ['a merge needs the owner undisturbed', 'rules/copies.ts', 'if (!undisturbed(record, claim)) return false;', ''],
  ['client writes wait for a merge', 'rules/moves.ts', 'request.writing && record.merging', 'false'],
  ['a delete is marked', 'ownership.ts', 'if (intent.deletes)', 'if (false)'],
  ['an absence needs a side that serves', 'sides/absence-check.ts', '!(await this.serves(side, key))', 'false'],
  ['a list waits for earlier writes', 'ownership.ts', 'if (rows.length === 0)', 'if (true)'],
  ['side: legacy is binding', 'rules/moves.ts', "request.pinned ? 'refuse' : 'serve'", "'serve'"],
  ['sync off spares legacy', 'copy/attempt.ts', "side === 'legacy' && !mayWriteLegacy(toggles)", 'false'],
  ['only a current key falls back', 'ownership.ts', 'isCurrent(await this.context.keys.get(key))', 'true'],
];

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
  async (rule, file, code, replacement) => {
    const simulate = await simulationWithout(file, code, replacement, rule);
    let violation;
    for (let seed = 0; seed < 2000 && !violation; seed++) [violation] = (await simulate(seed)).violations;
    expect(violation).toMatch(/^(stale|write to an old|false conflict|wrote to legacy|a legacy-only|\d+ ends wrong)/);
  },
  180_000,
);
