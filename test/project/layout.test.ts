import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/process.js';

const filesUnder = (folder, pattern) =>
  readdirSync(join(root, folder), { recursive: true }).flatMap((name) =>
    pattern.test(name) ? join(folder, name) : [],
  );
const textOf = (file) => readFileSync(join(root, file), 'utf8');

test("the proxy and the anti-corruption layer know nothing of the demo's domain", () => {
  const files = ['proxy', 'acl'].flatMap((folder) => filesUnder(folder, /\.tsx?$/));
  expect(files.length).toBeGreaterThan(100);
  expect(files.filter((file) => /\/orders\b|['"`]orders['"`]|ORD_NO|orderId|order ID/.test(textOf(file)))).toEqual([]);
});

test('every link in the manual leads to a page and a heading that exist', () => {
  const anchorsOf = (file) =>
    [...textOf(file).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = ['README.md', 'CONTRIBUTING.md', ...filesUnder('docs', /\.md$/)].flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(30);
  const leadsNowhere = ({ target, anchor }) =>
    !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  expect(links.filter(leadsNowhere)).toEqual([]);
});
