import { expect, test } from 'vitest';
import { MigrationMeter } from '../../proxy/observe/meter.js';
import { Timeline } from '../../proxy/observe/timeline.js';
import { open, range } from '../store/support.js';

test('the figures of many routes are saved less often, and a read still sees them all', async () => {
  const store = await open(':memory:');
  const timeline = new Timeline('things', new MigrationMeter(), store);
  const counted = ({ routes }) => routes.reduce((sum, { requests }) => sum + requests, 0);
  for (const _ of range(2)) {
    for (const at of range(2000)) {
      const match = { route: { label: `GET /kind${at}`, listed: true }, method: 'GET', kind: 'read' };
      timeline.meter.attempt('legacy', 200, 1, false, { match, key: undefined, dialled: 'legacy' }, false);
    }
    await timeline.saveWhatIsDue();
  }
  expect((await store.documents.get('traffic/things')).figures.legacy.requests).toBe(4000);
  expect(counted((await store.documents.get('route-traffic/things')).usage)).toBe(2000);
  expect(counted(await timeline.usage())).toBe(4000);
});
