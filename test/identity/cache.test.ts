import { expect, test } from 'vitest';
import { CallerCache } from '../../proxy/guards/index.js';

const credentials = { headers: ['Cookie', 'sid=ann'], parameters: [] };
const named = (name) => async () => ({ caller: ['x-user', name] });

test('a caller is remembered for its time from when legacy was asked, and no longer', async () => {
  let now = 0;
  const cache = new CallerCache(() => now);
  const find = async (name) => (await cache.find('', credentials, 10_000, named(name))).caller[1];
  expect(await find('first')).toBe('first');
  now = 9999;
  expect(await find('second')).toBe('first');
  now = 10_000;
  expect(await find('third')).toBe('third');
});

test('an answer to ask that was under way during a sign-out is not remembered', async () => {
  const cache = new CallerCache();
  let answer;
  const late = cache.find('', credentials, 10_000, () => new Promise((resolve) => (answer = resolve)));
  cache.notice({ method: 'GET', url: '/bye', headers: credentials.headers }, false, ['Set-Cookie', 'sid=']);
  answer({ caller: ['x-user', 'ann'] });
  await late;
  expect(await cache.find('', credentials, 10_000, named('nobody'))).toEqual({ caller: ['x-user', 'nobody'] });
});
