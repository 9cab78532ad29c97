import type { Database } from 'better-sqlite3';

/** `events`: business events, for whoever subscribes. `changes`: announcements to the proxy. */
export const CHANNELS = ['events', 'changes'] as const;
export type Channel = (typeof CHANNELS)[number];

export interface Message {
  sequence: number;
  channel: Channel;
  orderId: number;
  /** JSON text. */
  body: string;
  attempts: number;
  lastError: string | null;
  dueAt: number;
}

export interface Census {
  pending: number;
  dead: number;
  /** When the oldest undelivered message was made. */
  oldest: number | null;
}

const COLUMNS = 'sequence, channel, order_id AS orderId, body, attempts, last_error AS lastError, due_at AS dueAt';

export class OutboxTable {
  constructor(private readonly db: Database) {}

  add(channel: Channel, orderId: number, body: object): void {
    if (!this.db.inTransaction) throw new Error('a message must commit with its change');
    const sql = 'INSERT INTO outbox (channel, order_id, body, created_at) VALUES (?, ?, ?, ?)';
    this.db.prepare(sql).run(channel, orderId, JSON.stringify(body), Date.now());
  }

  /**
   * Each order's first undelivered message, the soonest due first. Sequence alone says which is first; the clock
   * only times retries. A dead message holds back the rest of its order.
   */
  heads(channel: Channel, limit: number): Message[] {
    const sql = `SELECT ${COLUMNS} FROM outbox AS m WHERE channel = ? AND state = 'pending' AND NOT EXISTS (
        SELECT 1 FROM outbox WHERE channel = m.channel AND order_id = m.order_id AND sequence < m.sequence
          AND state != 'delivered'
      ) ORDER BY due_at, sequence LIMIT ?`;
    return this.db.prepare<[Channel, number], Message>(sql).all(channel, limit);
  }

  markDelivered(sequence: number): void {
    const sql = "UPDATE outbox SET state = 'delivered', delivered_at = ? WHERE sequence = ?";
    this.db.prepare(sql).run(Date.now(), sequence);
  }

  markFailed(message: Message, state: 'pending' | 'dead'): void {
    const sql = `UPDATE outbox SET state = @state, attempts = @attempts, last_error = @lastError, due_at = @dueAt
      WHERE sequence = @sequence`;
    this.db.prepare(sql).run({ ...message, state });
  }

  dead(after: number): Message[] {
    const sql = `SELECT ${COLUMNS} FROM outbox WHERE state = 'dead' AND sequence > ? ORDER BY sequence LIMIT 100`;
    return this.db.prepare<[number], Message>(sql).all(after);
  }

  /** False if there is no such dead message. */
  revive(sequence: number): boolean {
    const sql = "UPDATE outbox SET state = 'pending', attempts = 0, due_at = 0 WHERE sequence = ? AND state = 'dead'";
    return this.db.prepare(sql).run(sequence).changes > 0;
  }

  discard(sequence: number): boolean {
    return this.db.prepare("DELETE FROM outbox WHERE sequence = ? AND state = 'dead'").run(sequence).changes > 0;
  }

  removeDelivered(before: number): void {
    this.db.prepare("DELETE FROM outbox WHERE state = 'delivered' AND delivered_at <= ?").run(before);
  }

  census(channel: Channel): Census {
    const sql = `SELECT count(*) FILTER (WHERE state = 'pending') AS pending,
        count(*) FILTER (WHERE state = 'dead') AS dead, min(created_at) AS oldest
      FROM outbox WHERE channel = ? AND state != 'delivered'`;
    return this.db.prepare(sql).get(channel) as Census;
  }
}
