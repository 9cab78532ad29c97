import { expect, it } from 'vitest';
import { comparePairs, Reply, typed } from '../support/pairs.js';

const line = (request) => JSON.stringify({ url: '/things/1', ...request });

/** Every secret in these tests holds HUSH. */
async function reportOf(legacy, modern, options = {}) {
  const { report } = await comparePairs(legacy, modern, options);
  expect(report.mismatched).toBe(1);
  expect(JSON.stringify(report)).not.toMatch(/HUSH/);
  return report;
}

it("keeps a request's credentials out of the report, also where an answer echoes them", async () => {
  const headers = {
    Authorization: 'Bearer HUSH-one',
    Cookie: 'a=HUSH-two; b=HUSH-three',
    'X-Api-Key': 'HUSH-four',
    Accept: 'x/y',
  };
  const recording = line({ url: '/things/1;jsessionid=HUSH-five?view=full&access_token=HUSH-six', headers });
  const echo = ({ url, headers: got }) => ({
    seen: [url, got.authorization, 'HUSH-three', got['x-api-key'], got['x-odd']],
  });
  const report = await reportOf(echo, { seen: null }, { recording, headers: ['X-Odd', 'HUSH-seven'] });
  const { curl, legacy } = report.differences[0].examples[0];
  expect(legacy).toContain('view=full');
  expect(curl.modern).toContain(`?view=full&access_token=[redacted]' -H 'Authorization: [redacted]'`);
  expect(curl.modern).toContain(`-H 'Accept: x/y'`);
});

it('reports that a redacted field differs, without its value or what lies under it', async () => {
  const side = (n) => ({
    card: { number: `HUSH${n}`, [`HUSH${n}`]: 1 },
    owner: { Password: `HUSH${n}`, name: `N${n}` },
  });
  const report = await reportOf(
    { list: [side(1)] },
    { list: [side(2)] },
    { migration: { compare: { redact: ['card'] } } },
  );
  expect(new Set(report.differences.map(({ path }) => path))).toEqual(
    new Set(['list[*].card', 'list[*].owner.Password', 'list[*].owner.name']),
  );
});

it.each([
  ['a missing parent', { a: { iban: 'HUSH', apiKey: 'HUSH' } }, {}],
  ['broken JSON', { iban: 'HUSH' }, typed('application/json', '{"iban": "HUSH a", "token":HUSH')],
  ['XML', typed('text/xml', '<a><iban>HUSH</iban></a>'), typed('text/xml', '<a><iban>HUSH b</iban>')],
  [
    'a form in a page',
    typed('text/html', '<input name=csrf value=HUSH1><p>1'),
    typed('text/html', '<input name=csrf value=HUSH2>'),
  ],
  ['text', typed('text/plain', 'password: HUSH one\nat https://me:HUSH@x/'), typed('text/plain', 'eyJHUSH.HUSH.HUSH')],
  ['a new cookie', typed('text/plain', 'HUSH-sid', { 'set-cookie': 'S=HUSH-sid; Path=/' }), typed('text/plain', 'x')],
  [
    'Location',
    new Reply('', { location: '/in?code=HUSH&x=1' }, 302),
    new Reply('', { location: '/in#id_token=HUSH' }, 302),
  ],
])('redacts inside %s', async (_, legacy, modern) => {
  await reportOf(legacy, modern, { migration: { compare: { redact: ['iban'] } } });
});

it("redacts a request's fields also under the names that modern gives them", async () => {
  const routes = [{ match: 'POST /search', kind: 'read', request: 'search', query: { TAX_NO: 'taxNumber' } }];
  const report = await reportOf(
    { n: 1 },
    { n: 2 },
    {
      recording: line({ method: 'POST', url: '/search?TAX_NO=HUSH&page=2', body: { TAX_NO: 'HUSH', TOWN: 'Here' } }),
      migration: { routes, compare: { redact: ['TAX_NO'] } },
      config: { mappings: { search: { fields: { TAX_NO: 'taxNumber', TOWN: 'town' } } } },
    },
  );
  const { curl } = report.differences[0].examples[0];
  expect(curl.legacy).toContain(`--data-raw '{"TAX_NO":"[redacted]","TOWN":"Here"}'`);
  expect(curl.modern).toContain('taxNumber=[redacted]&page=2');
});
