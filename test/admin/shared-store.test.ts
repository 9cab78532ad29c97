import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startRecorder } from '../support/servers.js';

test('a rollback, a retirement and its undoing are in force on every proxy when they are answered', async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.close);
  const { url } = await startRecorder((_request, response) => response.end());
  const notes = { modern: url, toggles: { percent: 100 }, routes: [{ match: 'GET /notes/:id', key: 'path.id' }] };
  const settings = { store: postgres.url, legacy: url, migrations: { notes } };
  const [first, second] = await Promise.all([startTestProxy(settings), startTestProxy(settings)]);
  const sideOnSecond = async () => (await second.send('/notes/1')).headers['x-strangler-side'];

  expect((await first.admin('POST', '/api/migrations/notes/rollback', {})).body.done).toBe(true);
  expect(await sideOnSecond()).toBe('legacy');

  await first.dial('notes', 100);
  await until(async () => (await sideOnSecond()) === 'modern');
  await first.admin('POST', '/api/migrations/notes/retire', {});
  expect((await second.status('notes')).retired).toBe(true);
  await first.admin('DELETE', '/api/migrations/notes/retire');
  expect((await second.status('notes')).retired).toBe(false);
});
