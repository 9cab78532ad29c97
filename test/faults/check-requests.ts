import { groupBy, type Violation } from './history.js';

/** Failures in a row after which a request counts as failing for good. One alone may be a busy machine's timeout. */
export const TRIES = 3;
const MOST_FAILING = 0.1;

/** A client's write reaches one side, once. Its rehearsal follows a write to legacy, and goes to modern, once. */
export function checkDeliveries(calls): Violation[] {
  // To the proxy, a made-up 404 is the side's own answer.
  const writes = calls.filter(
    ({ method, operation, delivered, fault }) => method !== 'GET' && operation && (delivered || fault === '404'),
  );
  return [...groupBy(writes, ({ operation }) => operation)].flatMap(([id, own]) => {
    const [real, rehearsed] = [false, true].map((wanted) => own.filter(({ shadow = false }) => shadow === wanted));
    const found = (kind, how) => [{ kind, why: `the write ${id} ${how}` }];
    if (real.some(({ side }) => side !== real[0].side)) return found('sent to both sides', 'reached legacy and modern');
    const repeated = [real, rehearsed].find(({ length }) => length > 1);
    if (repeated) return found('sent twice', `reached ${repeated[0].side} ${repeated.length} times`);
    if (rehearsed.length === 0 || (rehearsed[0].side === 'modern' && real[0]?.side === 'legacy')) return [];
    return found(
      'rehearsed wrongly',
      `was rehearsed on ${rehearsed[0].side}, and made on ${real[0]?.side ?? 'no side'}`,
    );
  });
}

/** Requests from `since` on met no fault, so none may keep failing, and few may fail at all. */
export function checkRecovery(answers, since: number): Violation[] {
  const calm = answers.filter(({ start }) => start >= since);
  const failed = ({ status }) => status === undefined || status >= 500;
  const stuck = [...groupBy(calm, ({ kind, key }) => `${kind} ${key}`).values()]
    .map((own) => own.slice(-TRIES))
    .filter((last) => last.length === TRIES && last.every(failed))
    .map(([{ kind, key, status }]) => ({
      kind: 'still failing',
      key,
      why: `a ${kind} keeps getting ${status ?? 'no answer'}`,
    }));
  const failures = calm.filter(failed).length;
  if (stuck.length > 0 || failures <= MOST_FAILING * calm.length) return stuck;
  return [{ kind: 'still failing', why: `${failures} of ${calm.length} requests failed after the faults had ended` }];
}
