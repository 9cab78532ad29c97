import { expect, test } from 'vitest';
import { complaints } from '../config/support.js';

const withSide = (lines) => `legacy: http://127.0.0.1:3001
migrations:
  notes:
    modern: http://127.0.0.1:3002
    routes: []
    sync:
      modern: { read: "GET /notes/:key", write: "PUT /notes/:key" }
      legacy:
${lines.map((line) => `        ${line}\n`).join('')}`;

const HTTP = ['read: GET /notes/:key', 'write: PUT /notes/:key'];

test.each([
  [[...HTTP, 'sned: changed'], /^11:9: .*legacy.sned: unknown setting; did you mean "send"/],
  [[...HTTP, 'send: change'], /^11:\d+: .*legacy.send: did you mean "changed"/],
  [[...HTTP, 'writeMapping: none'], /^11:\d+: .*there is no mapping "none"/],
  [[HTTP[0]], /legacy.write: is missing/],
  [['database: ./shop.db', 'tabel: notes'], /^10:9: .*legacy.tabel: unknown setting; did you mean "table"/],
  [['table: notes'], /legacy.database: is missing/],
])('a slip under a side of either kind is one exact complaint: %j', async (lines, complaint) => {
  expect(await complaints(withSide(lines))).toEqual([expect.stringMatching(complaint)]);
});
