import { sleep, systemClock } from '../../clock.js';
import { Batches } from './batches.js';
import { requireTime } from './calls.js';
import { joined, matchKeys } from './clauses.js';
import type { EntityWrite } from './entity-writes.js';
import { DatabaseError } from './errors.js';
import { entitiesIn, entityQueries, type Stored } from './reads.js';
import { type Insert, isInsert, type Write } from './row-writes.js';
import type { Cell, Column, Database, Statement } from './types.js';

/** Well below every engine's limits on the parameters and the size of one statement. */
const MOST_VALUES = 5000;
const MOST_BYTES = 256 * 1024;
/** Milliseconds between tries at rows that the application has locked. We hold no connection meanwhile. */
const PAUSES = [10, 30, 90, 270, 500];

export interface Commit extends EntityWrite {
  deadline: number;
}

export interface CommitOptions {
  database: Database;
  timeout: number;
  /** How far ahead of its counter a value may be for the counter to be moved past it; undefined for any distance. */
  reach(column: Column, commit: Commit): bigint | undefined;
  around(statements: Statement[], keys: string[]): Statement[];
}

const sizeOf = (cell: Cell): number => (typeof cell === 'string' || cell instanceof Uint8Array ? cell.length : 8);

/** Neighbouring inserts of one shape become one statement. */
function statementsOf(writes: Write[]): Statement[] {
  const statements: Statement[] = [];
  for (let at = 0; at < writes.length; ) {
    const first = writes[at] as Write;
    const rows: Insert[] = [];
    for (let values = 0, bytes = 0; values < MOST_VALUES && bytes < MOST_BYTES; ) {
      const next = writes[at + rows.length];
      if (!next || !isInsert(next) || next.head !== (first as Insert).head) break;
      rows.push(next);
      values += next.values.length;
      for (const cell of next.values) bytes += sizeOf(cell);
    }
    statements.push(isInsert(first) ? joined(rows, ', ', `${first.head} `) : first);
    at += rows.length || 1;
  }
  return statements;
}

/** Commits concurrent copies together. One that fails takes no other with it: they are then tried one by one. */
export class Commits {
  private readonly batches: Batches<Commit, Stored | undefined>;
  /** The second connection that a side writes on, for copies that go alone. */
  private line: Promise<unknown> = Promise.resolve();

  constructor(private readonly options: CommitOptions) {
    this.batches = new Batches({ size: 128, atOnce: 1 }, async (commits) => {
      try {
        return await this.transact(commits);
      } catch (error) {
        const shared = !(error instanceof DatabaseError) || error.doubt || error.kind === 'outage';
        if (shared || (commits.length === 1 && error.kind !== 'lock')) throw error;
        return commits.map((commit) => this.alone(commit));
      }
    });
  }

  /** Gives the entity as the commit left it. */
  send(commit: Commit): Promise<Stored | undefined> {
    return this.batches.add(commit);
  }

  private async alone(commit: Commit): Promise<Stored | undefined> {
    const until = Math.min(commit.deadline, systemClock.now() + 1000);
    for (let tries = 0; ; tries++) {
      const turn = this.line.then(() => this.transact([commit]));
      this.line = turn.catch(() => {});
      try {
        return (await turn)[0];
      } catch (error) {
        const pause = PAUSES[tries] ?? Infinity;
        if (!(error instanceof DatabaseError) || error.kind !== 'lock' || systemClock.now() + pause > until)
          throw error;
        await sleep(systemClock, pause);
      }
    }
  }

  private async transact(commits: Commit[]): Promise<(Stored | undefined)[]> {
    const { database, timeout, around } = this.options;
    const deadline = Math.min(...commits.map((commit) => commit.deadline));
    requireTime(deadline);
    const isNew = ({ writes: [first] }: Commit): boolean => first !== undefined && isInsert(first) && first.rank === 0;
    const inserts = commits.filter(isNew).flatMap(({ writes }) => writes as Insert[]);
    const changes = commits.filter((commit) => !isNew(commit)).flatMap(({ writes }) => writes);
    const writes = statementsOf([...changes, ...inserts.sort((a, b) => a.rank - b.rank)]);
    const keys = commits.map(({ key }) => key);
    const checks = commits.flatMap((commit) => commit.checks);
    // A write that waits for our locks lands just after the commit. Read later, it would pass for a copy gone wrong.
    const { layout } = commits[0] as Commit;
    const match = matchKeys(layout, keys, 'p.');
    const reads = match ? entityQueries(layout, match) : [];
    const statements = [...this.advances(commits), ...around(writes, keys)];
    const results = await database.transaction(statements, { checks, reads, deadline, timeout });
    const left = entitiesIn(layout, results.slice(statements.length));
    return keys.map((key) => left.get(key));
  }

  /** Keeps the application's next insert from being given a value that a copy has used. */
  private advances(commits: Commit[]): Statement[] {
    const advance = commits[0]?.layout.dialect.advance;
    if (!advance) return [];
    const highest = new Map<Column, bigint>();
    const near: [Column, bigint, bigint][] = [];
    for (const commit of commits) {
      for (const [column, value] of commit.writes.filter(isInsert).flatMap((insert) => insert.counted)) {
        const reach = this.options.reach(column, commit);
        if (reach !== undefined) near.push([column, value, reach]);
        else if (value >= (highest.get(column) ?? value)) highest.set(column, value);
      }
    }
    return [
      ...[...highest].map(([column, value]) => advance(column, value, undefined)),
      ...near.sort((a, b) => Number(a[1] - b[1])).map((one) => advance(...one)),
    ];
  }
}
