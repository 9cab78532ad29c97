import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../support/process.js';
import { SETTLE, TIMEOUT } from './cluster.js';
import { describeOperation, groupBy } from './history.js';

const KEYS_TOLD = 5;

function describeCall({ side, operation = 'copy', shadow, method, url, body, fault, delivered, status, answer }) {
  const fate = [fault && `[${fault}]`, delivered && `delivered ${Math.round(delivered)}`, status, answer];
  return ['   ', side, operation, shadow && '(shadow)', method, url, body, '->', ...fate].filter(Boolean).join(' ');
}

/** All that happened to one key, by time: clients' operations, calls to the sides, direct SQL, faults and the dial. */
function timeline(key, { history, calls, events, directChanges }) {
  const operations = history.filter((operation) => operation.key === key);
  const ids = new Set(operations.map(({ id }) => id));
  return [
    ...events,
    ...operations.map((operation) => ({ ...operation, text: describeOperation(operation) })),
    ...calls
      .filter(({ url, operation }) => ids.has(operation) || url.endsWith(`/orders/${key}`))
      .map((call) => ({ ...call, text: describeCall(call) })),
    ...directChanges.filter((change) => change.key === key).map(({ start, what }) => ({ start, text: `SQL ${what}` })),
  ]
    .sort((a, b) => a.start - b.start)
    .map(({ start, end, text }) => `${Math.round(start)}${end ? `-${Math.round(end)}` : ''} ${text}`);
}

/** The violations, the timelines of their first keys, and the proxies' logs; empty if there are none. */
export function tell(violations, record) {
  if (violations.length === 0) return '';
  const lines = violations.map(({ kind, key, why }) => `${kind}${key ? ` (order ${key})` : ''}: ${why}`);
  const overdue = record.calls.filter(({ method, start, end }) => method !== 'GET' && end - start > TIMEOUT + SETTLE);
  if (overdue.length > 0) lines.push(`The machine stalled: ${overdue.length} writes took longer than settle allows.`);
  const keys = [...groupBy(violations, ({ key }) => key).keys()].filter(Boolean).slice(0, KEYS_TOLD);
  const logs = record.members.filter(({ name }) => name.startsWith('proxy'));
  return [
    ...lines,
    ...keys.flatMap((key) => ['', `Order ${key}, in ms:`, ...timeline(key, record)]),
    ...logs.flatMap(({ name, output }) => ['', `The log of ${name}:`, output]),
  ].join('\n');
}

/** Writes a report where it can be read at leisure, and gives its first lines with that place. */
export function keepReport(report) {
  if (!report) return '';
  const file = join(scratchFolder(), 'violations.txt');
  writeFileSync(file, `${report}\n`);
  return `${report.split('\n\n')[0].split('\n').slice(0, 20).join('\n')}\nThe keys' histories are in ${file}`;
}
