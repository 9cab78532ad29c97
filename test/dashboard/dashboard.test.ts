import { expect, test } from 'vitest';
import { HOSTILE, startOperated } from '../support/operated.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder, startServer } from '../support/servers.js';
import { reply, startMoved } from '../sync/pair.js';
import { useBrowser } from './browser.js';

const open = useBrowser();
const linkTo = ({ adminUrl, token }) => `${adminUrl}/#token=${encodeURIComponent(token)}`;

/** Differences, a conflict and a dead key, all with hostile text where a payload's can stand. */
async function startTroubled() {
  const pair = await startOperated({ count: 30 });
  const { modern, call, dial, job, dispute, kill, api } = pair;
  await dispute(1);
  await job('backfill');
  modern.intercept = ({ url, headers }, response, proceed) => {
    if (!headers['x-strangler-shadow']) return proceed();
    reply(response, 200, { ...modern.get(url.split('/')[2]), text: HOSTILE.repeat(3) });
  };
  await dial({ percent: 0, shadow: 100, reason: HOSTILE });
  for (let id = 3; id <= 30; id++) await call('GET', `/notes/${id}`);
  await until(async () => (await api('GET', '/report')).body.mismatched > 20);
  await kill(2);
  return pair;
}

test('it shows nothing without the token, and the link signs in without leaving the token in the address', async () => {
  const legacy = await startRecorder();
  const proxy = await startTestProxy({ legacy: legacy.url, admin: { token: 'a+b/c=&d' } });
  const { page, sees, click, requested } = await open(proxy.adminUrl);
  await page.getByLabel('Admin token').fill('wrong');
  await page.keyboard.press('Enter');
  await page.getByText('refused that token').waitFor();

  await proxy.send('/customers/17');
  await page.goto(linkTo(proxy));
  await sees('No migration yet', 'passes through');
  await sees('Still on the monolith', 'GET /customers/:id');
  expect(page.url()).toBe(`${proxy.adminUrl}/`);
  await page.reload();
  await click('Sign out');
  await page.getByLabel('Admin token').waitFor();
  expect(requested.filter((url) => !url.startsWith(`${proxy.adminUrl}/`))).toEqual([]);
});

test('it follows a migration live, from its empty states to traffic with the dial marked', async () => {
  const { proxy, call, dial } = await startOperated();
  const { page, sees, click } = await open(linkTo(proxy));
  await sees('Verdict', 'Too early to tell');
  await sees('Differences', 'Shadow is at 0%');
  await sees('Both sides over time', 'No request has matched');

  await click('Start backfill');
  await sees('Sync', 'done: 3 keys, 3 copied');
  await dial({ percent: 100, reason: 'all in' });
  for (let sent = 0; sent < 120; sent++) await call('GET', '/notes/1');
  await sees('Share on modern', '1 of 3 known keys');
  await sees('History', 'all in');
  await page.getByRole('row', { name: /GET \/notes\/:id passes 0 120 · all 2xx/ }).waitFor();
  await sees('Verdict', 'No traffic in the last day: PATCH /notes/:id');
  await page.getByLabel('Lists percent').fill('100');
  await click('Set lists');
  await sees('History', 'lists 0% → 100%');
  await page
    .getByRole('img', { name: /^Traffic over time\. Dialled to 100%/ })
    .locator('canvas')
    .waitFor();
  await page.getByText(/^modern [1-9][\d.]*\/s$/).waitFor();
});

test('the keyboard alone can dial, ramp and roll back', async () => {
  const { proxy, status, api, job, call, legacy } = await startOperated();
  await job('backfill');
  const { page, sees } = await open(linkTo(proxy));
  async function tabTo(role, name) {
    const target = page.getByRole(role, { name });
    await target.waitFor();
    await until(async () => {
      await page.keyboard.press('Tab');
      return target.evaluate((element) => element === document.activeElement);
    }, `the focus to reach ${name}`);
  }
  await tabTo('slider', 'Dial slider');
  await page.keyboard.press('End');
  await sees('Toggles', 'is still 0%');
  await tabTo('button', 'Set dial');
  await page.keyboard.press('Enter');
  await sees('History', 'dial 0% → 100%');
  expect((await call('PATCH', '/notes/1', { TXT: 'on modern' })).side).toBe('modern');

  await tabTo('textbox', 'Steps');
  await page.keyboard.type('100\n');
  await sees('Ramp', 'step 1 of 1');

  await tabTo('button', 'Roll back to 0%');
  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.keyboard.press('Escape');
  await page.getByRole('button', { name: 'Roll back to 0%' }).and(page.locator('[aria-busy=false]:focus')).waitFor();
  expect((await status()).toggles.percent).toBe(100);
  await page.keyboard.press('Enter');
  await tabTo('button', /^Roll back$/);
  await page.keyboard.press('Enter');
  await sees('Ramp', 'stopped at 100%');
  await until(async () => (await status()).keys.modern === 0);
  expect(legacy.get(1).TXT).toBe('on modern');
  expect((await api('GET', '/history')).body.items[0]).toMatchObject({ source: 'dashboard', to: { percent: 0 } });
});

test('payload text stays text, and what is in trouble can be retried and resolved', async () => {
  const { proxy, modern } = await startTroubled();
  const { page, panel, sees, click, confirm } = await open(linkTo(proxy));
  await sees('Verdict', 'Not safe to go further');
  await sees('Verdict', /answers differed in \d+ of \d+/);
  for (const name of ['Differences', 'Conflicts', 'History']) await sees(name, '<img src=x');
  expect(await page.locator('main img').count()).toBe(0);

  await sees('Dead keys', '422');
  modern.mend();
  await click('Retry 2');
  await click('Keep legacy');
  await confirm('Resolve');
  for (const name of ['Dead keys', 'Conflicts']) await panel(name).waitFor({ state: 'detached' });
  await until(() => modern.get(2).text === 'changed');
  expect(modern.get(1).text).toBe('note 1');
  await click('Reset report');
  await confirm('Reset');
  await sees('Differences', 'No read has been compared yet');
});

test('a restore writes nothing until its preview is confirmed', async () => {
  const { proxy, move, call, legacy } = await startOperated();
  await move();
  await call('PATCH', '/notes/1', { TXT: HOSTILE });
  await until(() => legacy.get(1).TXT === HOSTILE);
  await proxy.dial('notes', 0);
  await until(async () => (await proxy.status('notes')).keys.modern === 0);
  const { page, sees, click, confirm } = await open(linkTo(proxy));
  await page.getByText('Put back what copies overwrote').click();
  await page.getByLabel('Since').fill('2020-01-01T00:00');
  await click('Preview');
  await sees('Restore', /TXT .*<img src=x.* → "note 1"/);
  expect(legacy.get(1).TXT).toBe(HOSTILE);
  await click('Restore 1 key');
  await confirm('Restore');
  await page.getByText('Restored 1 of 1 key.').waitFor();
  expect(legacy.get(1).TXT).toBe('note 1');
});

test('a dead key can be forgotten', async () => {
  const { proxy, kill, key } = await startOperated();
  await kill(2);
  const { panel, click, confirm } = await open(linkTo(proxy));
  await click('Forget 2');
  await confirm('Forget');
  await panel('Dead keys').waitFor({ state: 'detached' });
  expect((await key(2)).state).toBe('unknown');
});

test('the stop on unexplained changes can be lifted', async () => {
  const { proxy, modern, job, status } = await startMoved({ count: 3, moved: 3, sync: { unexplained: { most: 1 } } });
  for (const id of [1, 2, 3]) modern.edit(id, { text: 'by hand' });
  await job('reconcile', { repair: true, concurrency: 1 });
  const { page, sees, click, confirm } = await open(linkTo(proxy));
  await sees('Sync', 'unexplained changes are stopped');
  await click('Resume unexplained changes');
  expect((await status()).unexplainedStopped).toBe(true);
  await confirm('Resume');
  await page.getByText('unexplained changes are stopped', { exact: true }).waitFor({ state: 'detached' });
  expect(await status()).toMatchObject({ unexplainedStopped: false, conflicts: 2 });
});

test('a migration with no routes shows its copying, and no dial', async () => {
  const { proxy, reconfigure } = await startOperated();
  await reconfigure((migration) => Object.assign(migration, { routes: [] }));
  const { page, panel, sees } = await open(linkTo(proxy));
  await sees('Verdict', 'Copying is healthy');
  await sees('Sync', 'Backfill');
  expect([await page.getByRole('slider').count(), await panel('Ramp').count()]).toEqual([0, 0]);
});

test('it fits a narrow screen, and follows the theme', async () => {
  const { proxy } = await startTroubled();
  const { page, sees, click } = await open(linkTo(proxy), {
    viewport: { width: 340, height: 700 },
    colorScheme: 'dark',
  });
  for (const name of ['Differences', 'Conflicts', 'History']) await sees(name, '<img src=x');
  await page.locator('canvas').first().waitFor();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(340);
  const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  expect(await brightness()).toBeLessThan(50);
  await click('Light theme');
  await page.reload();
  expect(await brightness()).toBeGreaterThan(200);
});

test('a refused action says why, and a proxy that goes away withdraws the verdict', async () => {
  const { proxy } = await startOperated();
  const { page, sees, click } = await open(linkTo(proxy));
  await page.getByLabel('Steps').fill('50,10');
  await click('Start ramp');
  await page.getByText('steps must be above 0 and rise').waitFor();
  await proxy.close();
  await page
    .getByRole('alert')
    .getByText(/does not answer\. What is shown is from/)
    .waitFor();
  await sees('Verdict', 'No verdict');
});

test('another site can neither frame it nor drive it', async () => {
  const { proxy, status } = await startOperated({ toggles: { percent: 40 } });
  const site = await startServer((_request, response) =>
    response.setHeader('content-type', 'text/html').end('<p>Another site'),
  );
  const { page, sees } = await open(linkTo(proxy));
  await sees('Share on modern', '40%');
  await page.goto(site.url);
  const url = `${proxy.adminUrl}/api/migrations/notes/rollback`;
  const attempt = (options) =>
    page.evaluate(
      (given) =>
        fetch(...given).then(
          ({ type }) => type,
          () => 'blocked',
        ),
      [url, { method: 'POST', ...options }],
    );
  await attempt({ mode: 'no-cors', credentials: 'include' });
  expect(await attempt({ headers: { authorization: `Bearer ${proxy.token}` } })).toBe('blocked');
  expect((await status()).toggles.percent).toBe(40);

  page.removeAllListeners('console');
  const refused = page.waitForEvent('requestfailed');
  await page.evaluate(
    (src) => document.body.append(Object.assign(document.createElement('iframe'), { src })),
    proxy.adminUrl,
  );
  expect((await refused).failure().errorText).toMatch(/BLOCKED_BY_RESPONSE/);
});
