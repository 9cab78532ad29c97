import { expect, test } from 'vitest';
import { systemClock } from '../../proxy/sync/clock.js';
import { SideFault } from '../../proxy/sync/sides/fault.js';
import { EveryUrl } from '../../proxy/sync/sides/http/every-url.js';

test('URLs that were all silent a moment ago are asked again once the side answers', async () => {
  let resets = true;
  async function readAt(_key, url) {
    if (url && resets) throw new SideFault('modern', 'reset', { doubt: true });
  }
  const side = new EveryUrl(['http://a', 'http://b'], readAt, systemClock);
  await expect(side.read('1')).rejects.toThrow('reset');
  resets = false;
  await expect(side.read('1')).resolves.toBeUndefined();
});
