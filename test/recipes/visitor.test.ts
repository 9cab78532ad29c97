import { expect, test } from 'vitest';
import { useBrowser } from '../dashboard/browser.js';
import { startRecorder } from '../support/servers.js';
import { startRecipe } from './recipe.js';

const open = useBrowser();

/** A site whose pages work only with its own script. */
const startSite = (name) =>
  startRecorder(({ url }, response) => {
    if (url === `/${name}.js`)
      response.writeHead(200, { 'content-type': 'text/javascript' }).end(`document.title += ' ${name}'`);
    else if (url.endsWith('.js')) response.writeHead(404).end();
    else
      response
        .writeHead(200, { 'content-type': 'text/html' })
        .end(`<title>${name}</title><script src="/${name}.js"></script>`);
  });

test("a visitor's first page, its script and every later page come from one side", async () => {
  const { proxy } = await startRecipe('A site by visitor', await startSite('old'), await startSite('new'));
  await proxy.dial('site', 50);
  const { page } = await open('about:blank');
  const visit = (path) => page.goto(proxy.url + path).then(() => page.title());
  const seen = new Set();
  for (let visitors = 0; visitors < 40 && seen.size < 2; visitors++) {
    await page.context().clearCookies();
    const first = await visit('/');
    expect(await visit('/about')).toBe(first);
    seen.add(first);
  }
  expect([...seen].sort()).toEqual(['new new', 'old old']);
  expect(await page.context().cookies()).toMatchObject([
    { name: 'strangler_visitor', httpOnly: true, sameSite: 'Lax' },
  ]);

  await proxy.dial('site', 0);
  expect(await visit('/')).toBe('old old');
  await page.context().addCookies([{ name: 'beta', value: 'yes', url: proxy.url }]);
  expect(await visit('/')).toBe('new new');
});
