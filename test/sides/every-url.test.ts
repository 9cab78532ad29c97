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

test('while the only sound URL is silent, the 404 of a blank one is no absence, however often it is asked', async () => {
  let deploying = false;
  async function readAt(key, url) {
    if (!deploying) return { document: { id: key } };
    if (url === 'http://sound') throw new SideFault('modern', 'reset', { doubt: true });
  }
  const side = new EveryUrl(['http://blank', 'http://sound'], readAt, systemClock);
  for (const key of ['1', '2']) await side.read(key);
  deploying = true;
  for (const key of ['2', '2', '1']) await expect(side.read(key)).rejects.toThrow('reset');
});
