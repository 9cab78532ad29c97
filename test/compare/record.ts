import { comparePairs, Reply } from '../support/pairs.js';

const json = JSON.stringify;
export const JSON_TYPE = { 'content-type': 'application/json' };
export const FORM_TYPE = { 'content-type': 'application/x-www-form-urlencoded' };
export const reply = (status, value, headers = {}) => new Reply(json(value), { ...JSON_TYPE, ...headers }, status);

export const follow = (legacy, modern, recording, more = {}) =>
  comparePairs(legacy, modern, { recording, allowWrites: true, ...more });

/** Runs a client against an app, and gives what passed as a HAR file or a GoReplay one. */
export function record(app, client) {
  const steps = [];
  client((method, url, text = '', headers = {}) => {
    const given = app({ method, url, text, headers });
    const answer = given instanceof Reply ? given : reply(200, given);
    steps.push({ method, url, text, headers, answer });
    return /json/.test(answer.headers['content-type']) ? JSON.parse(answer.body) : answer;
  });
  const listed = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }));
  const entries = steps.map(({ method, url, text, headers, answer }) => ({
    startedDateTime: '2026-03-03T08:00:00Z',
    request: { method, url: `https://app.test${url}`, headers: listed(headers), postData: { text } },
    response: { status: answer.status, headers: listed(answer.headers), content: { text: answer.body } },
  }));
  const wire = (first, headers, body) =>
    `${first}\r\n${Object.entries({ ...headers, 'content-length': body.length })
      .map(([name, value]) => `${name}: ${value}\r\n`)
      .join('')}\r\n${body}\n🐵🙈🙉\n`;
  const requests = steps.map((step, id) =>
    wire(`1 r${id} 1\n${step.method} ${step.url} HTTP/1.1`, step.headers, step.text),
  );
  const answers = steps.map(({ answer }, id) =>
    wire(`2 r${id} 2 1\nHTTP/1.1 ${answer.status} X`, answer.headers, answer.body),
  );
  return { har: json({ log: { entries } }), gor: [...requests, ...answers.reverse()].join('') };
}
