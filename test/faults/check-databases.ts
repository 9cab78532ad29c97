import { isDeepStrictEqual } from 'node:util';
import { groupBy, type Operation, type Violation } from './history.js';

/** Each side's orders by key, as `readDatabases` gives them. */
type Databases = Record<'legacy' | 'modern', Map<string, Record<string, unknown>>>;

/** The orders that differ. `excused` says which differences the proxy cannot have seen yet. */
export function checkAgreement({ legacy, modern }: Databases, excused = (_key, _field) => false): Violation[] {
  return [...new Set([...legacy.keys(), ...modern.keys()])].flatMap((key) => {
    const [one, other] = [legacy.get(key), modern.get(key)];
    const fields =
      one && other
        ? Object.keys(one).filter((field) => !isDeepStrictEqual(one[field], other[field]))
        : [one ? 'only on legacy' : 'only on modern'];
    if (fields.every((field) => excused(key, field))) return [];
    return [{ kind: 'databases differ', key, why: `${fields}: ${JSON.stringify({ legacy: one, modern: other })}` }];
  });
}

/** Each create has lines of its own, which nothing changes. `creates` gives each one's outcome by those lines. */
export function checkCreates({ legacy, modern }: Databases, seeded: Set<string>, creates: Map<string, string>) {
  const made = [...new Map([...legacy, ...modern])].filter(([key]) => !seeded.has(key));
  return [...groupBy(made, ([, order]) => order.lines)].flatMap(([lines, orders]) => {
    const keys = orders.map(([key]) => key);
    if (keys.length > 1)
      return [{ kind: 'created twice', key: keys[0], why: `one request made ${keys.join(' and ')}` }];
    if ((creates.get(lines) ?? 'refused') !== 'refused') return [];
    return [{ kind: 'invented value', key: keys[0], why: 'no accepted request made this order' }];
  });
}

/** `paid` has the key of each row in the monolith's payments. */
export function checkPayments(paid: string[], history: Operation[]): Violation[] {
  const twice = paid.filter((key, index) => paid.indexOf(key) !== index);
  const lost = history.filter(({ kind, outcome, key }) => kind === 'pay' && outcome === 'ok' && !paid.includes(key));
  return [
    ...twice.map((key) => ({ kind: 'paid twice', key, why: 'the monolith took a second payment' })),
    ...lost.map(({ key, id }) => ({ kind: 'lost write', key, why: `the payment of ${id} is not in the monolith` })),
  ];
}

/** Direct SQL alone changes customers, so each order must end with the one that it set last: none, if it deleted. */
export function checkDirectChanges(databases: Databases, customers: Map<string, number | undefined>): Violation[] {
  return Object.entries(databases).flatMap(([side, orders]) =>
    [...customers]
      .filter(([key, customer]) => orders.get(key)?.customer !== customer)
      .map(([key, customer]) => ({
        kind: 'lost direct change',
        key,
        why: `${side} ends with customer ${orders.get(key)?.customer}, not ${customer}`,
      })),
  );
}
