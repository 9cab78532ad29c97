import type pg from 'pg';
import type { Query } from './statements.js';

/** A pooler may give a connection another server at any time, so the server is asked again this often what it is. */
const ASK_ROLE_MS = 1000;

// A plan outlives the size that a table had when it was made, so none may scan. JIT would take that for a costly query.
const KEEP_TO_INDEXES = 'SET enable_seqscan = off; SET jit = off';

/** By its text with `?`. The store has a few dozen statements in all. */
const statements = new Map<string, { name: string; text: string }>();

function statementOf(sql: string): { name: string; text: string } {
  let statement = statements.get(sql);
  if (!statement) {
    let count = 0;
    statement = { name: `strangler_${statements.size}`, text: sql.replaceAll('?', () => `$${++count}`) };
    statements.set(sql, statement);
  }
  return statement;
}

/** One connection. Statements with parameters are prepared once, unless a pooler stands between it and the server. */
export class Connection {
  readonly #client: pg.Client;
  #direct = false;
  #primaryAt = Number.NEGATIVE_INFINITY;

  constructor(client: pg.PoolClient) {
    this.#client = client as unknown as pg.Client;
  }

  get mustAskRole(): boolean {
    return performance.now() - this.#primaryAt > ASK_ROLE_MS;
  }

  async isStandby(): Promise<boolean> {
    const first = this.#primaryAt === Number.NEGATIVE_INFINITY;
    this.#primaryAt = performance.now();
    const [[standby, pid] = []] = await this.query<[boolean, number]>('SELECT pg_is_in_recovery(), pg_backend_pid()');
    // A pooler greets its clients with a process ID of its own making.
    if (first && pid === (this.#client as { processID?: number }).processID) {
      await this.query(KEEP_TO_INDEXES);
      this.#direct = true;
    }
    return standby === true;
  }

  /** Statements that are sent in one go share a packet. */
  readonly query: Query = async (sql, values) => {
    const { stream } = this.#client.connection;
    stream.cork();
    process.nextTick(() => stream.uncork());
    const { name, text } = values ? statementOf(sql) : { name: undefined, text: sql };
    const statement = { name: this.#direct ? name : undefined, text, values, rowMode: 'array' } as const;
    return (await this.#client.query(statement)).rows as never;
  };

  /** Ends it without a goodbye, which a server that is gone would never answer. The server rolls back. */
  cut(why?: Error): void {
    this.#client.connection.stream.destroy(why);
  }
}
