import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { parse } from 'parse5';
import { expect, it } from 'vitest';
import { decodeBody } from '../../acl/index.js';
import { Tally } from '../../proxy/shadow/report/tally.js';
import { htmlReport } from '../../scripts/report/html.js';
import { junitReport } from '../../scripts/report/junit.js';
import { comparePairs } from '../support/pairs.js';

const ODD = `</pre><script>x</script>]]>&"'\u001b[2J\u0000\ud800\uffff`;
const oddReport = async () =>
  (
    await comparePairs(
      ({ url }) => (url === '/fine' ? {} : { [ODD]: ODD }),
      ({ url }) => (url === '/fine' ? {} : { [ODD]: 'b' }),
      { recording: '/<img>\n/fine\nPOST /a' },
    )
  ).report;
const suiteIn = (xml) =>
  decodeBody({ headers: ['content-type', 'text/xml'], body: Buffer.from(xml) }, { body: 1e6, nesting: 9 }).value
    .testsuites.testsuite;

it('writes well-formed JUnit: a failure for each difference, and a pass for each route without', async () => {
  const suite = suiteIn(junitReport(await oddReport(), ODD));
  expect(suite).toMatchObject({
    '@tests': '3',
    '@failures': '1',
    '@skipped': '1',
    testcase: [
      { '@classname': 'GET /<img>', failure: { '#text': expect.stringContaining('<script>x</script>]]>&') } },
      { '@classname': 'GET /fine' },
      { skipped: {} },
    ],
  });
});

it('writes an error in JUnit when nothing was compared', () => {
  expect(suiteIn(junitReport(new Tally().report(), 'empty'))['@errors']).toBe('1');
});

it('writes a page in which payloads are text, and nothing is loaded', async () => {
  const nodes = (node) => [node, ...(node.childNodes ?? []).flatMap(nodes)];
  const all = nodes(parse(htmlReport(await oddReport(), ODD)));
  expect(all.filter(({ tagName }) => ['script', 'img', 'link', 'a', 'iframe'].includes(tagName))).toEqual([]);
  const marked = all.filter(({ tagName }) => tagName === 'mark').map(({ childNodes }) => childNodes[0].value);
  expect(marked).toEqual([expect.stringContaining('</pre><script>x</script>'), expect.stringMatching(/: "b"$/)]);
});

it('gives a curl command that a shell passes on exactly as the request was', async () => {
  const odd = `it's $(echo no) \`echo no\` !x \\ "é"`;
  const body = JSON.stringify({ q: odd }, null, 1);
  const request = {
    method: 'POST',
    url: `/find/a'$(echo);{b,c}[0]`,
    headers: { 'X-Note': odd, 'Content-Type': 'application/json' },
    body,
  };
  const { report, modern } = await comparePairs(
    { n: 1 },
    { n: 2 },
    { recording: JSON.stringify(request), allowWrites: true },
  );
  const command = report.differences[0].examples[0].curl.modern;
  expect(command).toMatch(/^[ -~]+$/);
  const { stdout } = await promisify(execFile)('bash', ['-c', `curl() { printf '%s\\0' "$@"; }; ${command}`]);
  expect(stdout.split('\0').slice(4, -1)).toEqual([
    '-X',
    'POST',
    modern.url + request.url,
    '-H',
    `X-Note: ${odd}`,
    '-H',
    'Content-Type: application/json',
    '--data-raw',
    body,
  ]);
});
