import { call } from '../support/apps.js';
import { readDatabases } from './databases.js';
import { createJob } from './direct-sql.js';
import type { Operation, Violation } from './history.js';

const seenIn = (order) => (order ? { note: order.NOTE, status: order.STAT } : null);

/** Each kind's request, and how many of a hundred operations are of that kind. */
const KINDS = {
  read: { share: 34, request: (key) => [`GET /orders/${key}`] },
  list: { share: 8, request: (key) => [`GET /orders?AFTER_NO=${key - 1}&ROWS=1`] },
  note: { share: 42, request: (key, note) => [`PATCH /orders/${key}`, { NOTE: note }] },
  pay: { share: 4, request: (key) => ['POST /payments', { ORD_NO: Number(key) }] },
  cancel: { share: 3, request: (key) => [`POST /orders/${key}/cancel`] },
  delete: { share: 4, request: (key) => [`DELETE /orders/${key}`] },
  create: { share: 5, request: (_, note, lines) => ['POST /orders', { CUST_NO: 1, NOTE: note, LINES: lines }] },
};
const DRAW = Object.entries(KINDS).flatMap(([kind, { share }]) => Array(share).fill(kind));

/** Few enough that requests for one key often overlap. */
const RECENT_KEYS = 25;

/** The clients of the monolith's API, and a job that changes its tables directly. They record all that they see. */
export async function createClients(cluster, random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const seeds = [...(await readDatabases(cluster)).legacy];
  const history: Operation[] = seeds.map(([key, { note, status }]) => {
    return { id: 'seed', key, kind: 'seed', outcome: 'ok', start: 0, end: 0, note, seen: { note, status } };
  });
  const keys = seeds.map(([key]) => key);
  // Deleting an order while direct SQL changes it would be a true conflict.
  const lasting = keys.filter((key) => key % 3 === 0);
  const violations: Violation[] = [];
  const creates = new Map();
  const answers = [];
  let count = 0;

  function interpret(kind, key, id, { status, headers, body }) {
    const facts = { status, side: headers['x-strangler-side'] };
    if (status >= 500) return { ...facts, outcome: 'unknown' };
    // A side that answers 404 to everything is passed on as it is, and says nothing about the order.
    if (Object.values(cluster.links).some(({ liedTo }) => liedTo.has(id)) && status === 404) {
      return { ...facts, outcome: 'refused', lie: true };
    }
    if (kind === 'list' && status === 200) {
      if (headers['x-strangler-stale']) return { ...facts, outcome: 'unknown' };
      return { ...facts, outcome: 'ok', seen: seenIn(body.find(({ ORD_NO }) => String(ORD_NO) === key)) };
    }
    if (status < 300) return { ...facts, outcome: 'ok', seen: body.STAT ? seenIn(body) : undefined };
    if (body.ERR?.CD === 'NOTFND') return { ...facts, outcome: 'refused', seen: null };
    if (body.ERR?.CD === 'BADSTAT') return { ...facts, outcome: 'refused' };
    violations.push({ kind: 'unexpected answer', key, why: `${id} ${kind} got ${status} ${JSON.stringify(body)}` });
    return { ...facts, outcome: 'unknown' };
  }

  async function perform(proxy, kind, given) {
    const number = ++count;
    const id = `op${number}`;
    const lines = [
      { SKU: 'BOLT', QTY: 1 + (number % 999) },
      { SKU: 'GLUE', QTY: 1 + (Math.floor(number / 999) % 999) },
      { SKU: 'FILE', QTY: 1 + Math.floor(number / 999 ** 2) },
    ];
    const [line, body] = KINDS[kind].request(given, id, lines);
    const start = performance.now();
    const answer = await call(proxy.url, line, body, { 'x-operation': id }).catch(() => undefined);
    const end = performance.now();
    const { lie, ...result } = answer ? interpret(kind, given, id, answer) : { outcome: 'unknown' };
    let key = given;
    answers.push({ id, key: kind === 'create' ? undefined : key, kind, start, status: answer?.status });
    if (kind === 'create') {
      creates.set(lines.map(({ QTY, SKU }) => `${QTY} ${SKU}`).join(', '), result.outcome);
      if (result.outcome !== 'ok') return result;
      key = String(answer.body.ORD_NO);
      keys.push(key);
    }
    if (!lie) history.push({ id, key, kind, start, end, note: body?.NOTE, ...result });
    return result;
  }

  return {
    history,
    violations,
    creates,
    job: createJob(cluster, () => pick(lasting), violations),
    /** Every request's outcome, creates and made-up 404s included. */
    answers,
    keys,
    seeded: new Set(keys),
    perform,

    /** One request to any proxy that is up. */
    async act() {
      const proxy = pick(cluster.proxies.filter(({ running }) => running))?.running;
      const key = pick(random() < 0.3 ? lasting : keys.slice(random() < 0.9 ? -RECENT_KEYS : 0));
      const kind = pick(DRAW);
      if (proxy) await perform(proxy, kind === 'delete' && lasting.includes(key) ? 'note' : kind, key);
    },
  };
}
