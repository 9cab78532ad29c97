import { expect, test } from 'vitest';
import { createLogger } from '../../proxy/observe/index.js';

function logged(write, format = 'auto') {
  const lines = [];
  write(createLogger({ level: 'info', format }, { write: (line) => lines.push(line) }));
  return lines;
}

test('away from a terminal each line is JSON, and lines below the level are left out', () => {
  const lines = logged((log) => {
    log.debug('unseen');
    log
      .child({ migration: 'things' })
      .warn({ key: 'user@example.com', side: 'modern', reason: 'the token is refused' }, 'request');
  });
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    {
      level: 'warn',
      migration: 'things',
      key: 'user@example.com',
      side: 'modern',
      reason: 'the token is refused',
      msg: 'request',
    },
  ]);
});

test("readable lines cannot be made to drive the terminal by a client's text", () => {
  const [line] = logged((log) => log.info({ key: 'a\u009b2J\nb' }, 'moved \u001b[2J'), 'pretty');
  expect(line).toMatch(/^\[\d\d:\d\d:\d\d\] INFO: moved .*"key":"a.*\n$/);
  expect(line.trimEnd()).not.toMatch(/\p{Cc}/u);
});

test.each([
  { headers: { authorization: 'hunter2', Cookie: 'a="hunter2"', 'set-cookie': ['a=1', 'b=hunter2'] } },
  { deep: { er: { adminToken: 'hunter2', 'x-api-key': 'hunter2', password: 'hunter2\\' } } },
  { reason: 'cannot reach postgres://app:hun@ter2hunter2@db/main' },
  { path: '/things?page=2&access_token=hunter2&x=1' },
  { path: '/things;jsessionid=hunter2' },
  { err: new Error('refused "Bearer hunter2hunter2"') },
  { err: Object.assign(new Error('failed'), { request: { raw: ['x-custom', 'hunter2'] } }) },
])('a credential never reaches the log: %j', (fields) => {
  const [line] = logged((log) => log.error(fields, 'failed'));
  expect(line).not.toContain('hunter2');
  expect(Object.keys(JSON.parse(line))).toEqual(expect.arrayContaining(Object.keys(fields)));
});
