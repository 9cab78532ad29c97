import { expect, test } from 'vitest';
import { startOperated } from '../support/operated.js';
import { until } from '../support/process.js';
import { fakeUnleash, flag } from '../toggles/unleash-fake.js';

test('dial sets the toggles, and status shows them with their history', async () => {
  const { run } = await startOperated();
  expect(await run('dial', 'notes', '25%', '--shadow', '10', '--reason', 'first try')).toEqual({
    code: 0,
    stdout: 'notes: dial 25% (was 0%), shadow 10%, sync on\n',
    stderr: '',
  });
  expect((await run('status')).stdout).toMatch(
    /^notes\n +toggles +dial 25%, shadow 10%, sync on\n.*verdict +Too early/s,
  );
  expect((await run('status', '--history')).stdout).toMatch(/command +dial 0% → 25%, shadow 0% → 10% +first try/);
});

test('dial and ramp move lists, and a rollback takes back lists and testers too', async () => {
  const { run, job, call, reconfigure, proxy } = await startOperated();
  await reconfigure((migration) => Object.assign(migration, { always: { 'header.x-tester': 'yes' } }));
  const tester = async () =>
    (await proxy.send('/notes/1', { headers: { 'x-tester': 'yes' } })).headers['x-strangler-side'];
  expect((await run('dial', 'notes', '--lists', '100')).stderr).toMatch(/until a backfill has finished/);
  await job('backfill');
  expect([(await call('GET', '/notes')).side, await tester()]).toEqual(['modern', 'modern']);
  expect((await run('dial', 'notes', '0')).stdout).toContain('Modern still serves 100% of lists');
  expect((await run('rollback', 'notes')).code).toBe(0);
  expect([(await call('GET', '/notes')).side, await tester()]).toEqual(['legacy', 'legacy']);
  expect((await run('status')).stdout).toMatch(/always +suspended/);
  const { stdout } = await run('ramp', 'notes', '--steps', '5,100', '--lists', '--json');
  expect(JSON.parse(stdout)).toMatchObject({ toggles: { percent: 5, lists: 5 }, always: 'in force' });
});

test('status lists the routes, and names a field that no mapping lists', async () => {
  const { run, move, call } = await startOperated();
  await move();
  expect((await call('PATCH', '/notes/1', { TXT: 'x', GIFT: true })).side).toBe('legacy');
  expect((await run('status')).stdout).toMatch(
    /not seen .*warning +Within the last day, clients sent GIFT to PATCH \/notes\/:id.*1 write went to legacy/s,
  );
  expect((await run('status', '--routes')).stdout).toMatch(/^PATCH \/notes\/:id +untried +1 \(all 2xx; p95 \w+\) +0 /m);
});

test('explain shows the route, key, bucket, wanted side and owner', async () => {
  const { run, move } = await startOperated();
  await move();
  const { stdout } = await run('explain', 'get /notes/1');
  expect(stdout).toMatch(
    /route +GET \/notes\/:id \(read\)\nkey +1\nbucket +\d+ .*\nwanted +modern\nowner +modern \(current\)/,
  );
});

test('ramp starts with the given gates, and --wait exits 1 when a dial stops it', async () => {
  const { launch, run, status } = await startOperated();
  const ramp = launch(
    'ramp',
    'notes',
    '--steps',
    '10,100',
    '--every',
    '1h',
    '--min-requests',
    '7',
    '--error-margin',
    '0.5%',
    '--wait',
  );
  await ramp.printed(/at 10% \(step 1 of 2\)/);
  expect((await status()).ramp).toMatchObject({
    steps: [10, 100],
    everyMs: 3_600_000,
    limits: { minRequests: 7, errorMargin: 0.5 },
  });
  expect((await run('dial', 'notes', '5')).stdout).toContain('This stopped the ramp.');
  expect(await ramp.exited).toBe(1);
  expect(ramp.stderr).toMatch(/Shadow is at 0%/);
});

test('ramp --stop leaves the dial where it is', async () => {
  const { run, api } = await startOperated();
  await api('POST', '/ramp', { steps: [10, 50], every: '5m', minRequests: 200 });
  const { stdout } = await run('ramp', 'notes', '--stop', '--json');
  expect(JSON.parse(stdout)).toMatchObject({ toggles: { percent: 10 }, ramp: { state: 'stopped' } });
});

test('rollback names the keys that cannot go back, and ends well once they can', async () => {
  const { run, move, dial, call, legacy, status } = await startOperated();
  await move();
  await dial({ sync: false });
  await call('PATCH', '/notes/1', { TXT: 'written on modern' });
  expect((await run('dial', 'notes', '0')).stderr).toMatch(/Sync is off, so 1 key changed on modern/);
  const stuck = await run('rollback', 'notes');
  expect(stuck.code).toBe(1);
  expect(stuck.stdout).toMatch(/modern still owns 1 key.*\n1 +held +It changed on modern, and sync is off/s);

  await dial({ sync: true, percent: 100 });
  expect(await run('rollback', 'notes')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('legacy owns every key'),
  });
  expect(await status()).toMatchObject({ toggles: { percent: 0 }, keys: { legacy: 3, modern: 0 } });
  expect(legacy.get(1).TXT).toBe('written on modern');
});

test('rollback gives up on a key that makes no progress', async () => {
  const { run, move, call, modern } = await startOperated({ sync: { settle: '1h' } });
  await move();
  modern.intercept = (request, response, proceed) => (request.method === 'PATCH' ? response.destroy() : proceed());
  await call('PATCH', '/notes/1', { TXT: 'in doubt' });
  const { code, stdout } = await run('rollback', 'notes', '--timeout', '300ms', '--json');
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    { done: false, stuck: false, keys: [{ key: '1', state: 'doubt' }] },
  ]);
});

test('retire refuses with reasons, warns of pinned routes, and can be undone without losing a write', async () => {
  const { run, move, call, legacy, proxy, settings } = await startOperated();
  settings.migrations.notes.routes.push({ match: 'POST /pins', key: 'body.ID', side: 'legacy' });
  await proxy.reload(settings);
  expect(await run('retire', 'notes')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('- The dial is at 0%'),
  });

  await move();
  expect(await run('retire', 'notes')).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/POST \/pins .*503 for every key/),
  });
  expect((await call('POST', '/pins', { ID: 1 })).status).toBe(503);
  await call('PATCH', '/notes/1', { TXT: 'after retirement' });
  expect(await run('rollback', 'notes')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('retire notes --undo'),
  });
  expect(legacy.get(1).TXT).toBe('note 1');

  expect((await run('retire', 'notes', '--undo')).code).toBe(0);
  await until(() => legacy.get(1).TXT === 'after retirement');
});

test('Ctrl-C during the check calls a retirement off', async () => {
  const { launch, move, legacy, status } = await startOperated();
  await move();
  const held = [];
  legacy.intercept = ({ url }, _response, proceed) => (url === '/notes/2' ? held.push(proceed) : proceed());
  const retiring = launch('retire', 'notes');
  await until(() => held.length > 0);
  await retiring.stop('SIGINT');
  await until(async () => (await status()).reconcile.state === 'stopped');
  legacy.mend();
  for (const proceed of held) proceed();
  expect(await status()).toMatchObject({ retired: false, reconcile: { state: 'stopped' } });
});

test('with a read-only Unleash server, dial says so, and status shows when the server is not being read', async () => {
  const { run, proxy, settings, status } = await startOperated();
  const server = await fakeUnleash([flag('notes', 30)]);
  await proxy.reload({ ...settings, unleash: { ...server.settings, adminToken: undefined } });
  await until(async () => (await status()).toggles.percent === 30);
  expect(await run('dial', 'notes', '50')).toMatchObject({ code: 2, stderr: expect.stringContaining('adminToken') });
  server.fault = () => [401, {}];
  await until(async () => !(await status()).source.healthy);
  expect((await run('status')).stdout).toMatch(/dial 30%.*not being read, read-only.*last known toggles hold.*401/s);
});
