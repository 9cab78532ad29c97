import { describeOperation, groupBy, type Operation, type Violation } from './history.js';

const staleKind = ({ kind }: Operation) => (kind === 'final' ? 'lost write' : 'stale read');

/** A list promises only the writes acknowledged before it, so it binds no later read and no read binds it. */
const binds = ({ kind }: Operation) => kind !== 'list';

/**
 * The note is a register that is never given the same value twice. A history of one is linearizable unless a value is
 * read before it is written, or two values must each come before the other: one comes first if anything that wrote or
 * read it ended before anything that wrote or read the other began.
 */
function checkNotes(operations: Operation[], landsWithin: number): Violation[] {
  const values = new Map();
  for (const write of operations) {
    if (write.note === undefined || write.outcome === 'refused') continue;
    const acknowledged = write.outcome === 'ok';
    const firstEnd = write.end + (acknowledged ? 0 : landsWithin);
    values.set(write.note, { write, acknowledged, landed: acknowledged, firstEnd, last: write });
  }
  const violations = [];
  const reads = operations.filter(({ seen }) => seen);
  for (const read of reads) {
    const value = values.get(read.seen.note);
    if (!value || value.write.start > read.end) {
      violations.push({ kind: 'invented value', why: `${describeOperation(read)} shows a note that was not written` });
    } else if (binds(read)) {
      value.landed = true;
      value.firstEnd = Math.min(value.firstEnd, read.end);
      if (read.start > value.last.start) value.last = read;
    }
  }
  const landed = [...values.values()].filter((value) => value.landed);
  const overwritten = (old, read, newer) => ({
    kind: staleKind(read),
    why: `${describeOperation(read)} shows ${old.write.note} after ${describeOperation(newer.write)} replaced it`,
  });
  for (const old of landed) {
    const clashes = (other) =>
      other.last.start <= old.last.start && old.firstEnd < other.last.start && other.firstEnd < old.last.start;
    const newer = landed.find((other) => other !== old && clashes(other));
    if (newer) violations.push(overwritten(old, old.last, newer));
  }
  for (const list of reads.filter((read) => !binds(read))) {
    const old = values.get(list.seen.note);
    const owed = (other) => other.acknowledged && other.write.end < list.start && old.firstEnd < other.write.start;
    const newer = old && landed.find((other) => other !== old && owed(other));
    if (newer) violations.push(overwritten(old, list, newer));
  }
  return violations;
}

const [PENDING, PAID, CLOSED, GONE] = [0, 1, 2, 3];
const STAGES = { P: PENDING, D: PAID, S: CLOSED, X: CLOSED };
const LEADS_TO = { pay: PAID, cancel: CLOSED, delete: GONE };

/** What an answer proves: the order was at most at stage `found` before, and is at least at `left` after. */
function stagesOf({ kind, outcome, seen }: Operation) {
  if (outcome === 'unknown') return undefined;
  if (outcome === 'ok' && kind in LEADS_TO) return { found: kind === 'pay' ? PENDING : CLOSED, left: LEADS_TO[kind] };
  // Only an order that is no longer pending is refused for its status.
  if (seen === undefined) return kind in LEADS_TO ? { found: CLOSED, left: PAID } : undefined;
  const stage = seen ? STAGES[seen.status] : GONE;
  return { found: stage, left: stage };
}

/** An order only ever goes forward, from pending to paid to closed to deleted, and only when someone asks. */
function checkStages(operations: Operation[]): Violation[] {
  const proofs = operations.flatMap((operation) => {
    const stages = stagesOf(operation);
    return stages ? [{ operation, ...stages }] : [];
  });
  const born = proofs.find(({ operation }) => operation.kind === 'seed')?.left ?? PENDING;
  const causes = operations.filter(({ kind, outcome }) => kind in LEADS_TO && outcome !== 'refused');
  const violations = [];
  for (const { operation, found, left } of proofs) {
    const owed = (earlier) => binds(operation) || (earlier.kind in LEADS_TO && earlier.outcome === 'ok');
    const ahead = proofs.find(
      ({ operation: earlier, left }) =>
        left > found && earlier.end < operation.start && binds(earlier) && owed(earlier),
    );
    if (ahead) {
      violations.push({
        kind: ahead.left === GONE ? 'deleted order returned' : staleKind(operation),
        why: `${describeOperation(operation)} came after ${describeOperation(ahead.operation)}`,
      });
    }
    const explains = ({ kind, start }) => start <= operation.end && LEADS_TO[kind] >= left && LEADS_TO[kind] <= found;
    if (left > born && left <= found && !causes.some(explains)) {
      const kind = left === GONE ? staleKind(operation) : 'invented value';
      violations.push({ kind, why: `nobody asked for what ${describeOperation(operation)} shows` });
    }
  }
  return violations;
}

/** What the clients could not have seen from one correct server. A write in doubt may land for `landsWithin` ms. */
export function checkHistory(history: Operation[], landsWithin: number): Violation[] {
  return [...groupBy(history, ({ key }) => key)].flatMap(([key, operations]) =>
    [...checkNotes(operations, landsWithin), ...checkStages(operations)].map((violation) => ({ key, ...violation })),
  );
}
