import type { Database } from 'better-sqlite3';
import { AppError } from './errors.js';

/** Pending, paid, shipped, cancelled. */
export const STATUSES = ['P', 'D', 'S', 'X'] as const;
export type Status = (typeof STATUSES)[number];

export interface Line {
  SKU: string;
  QTY: number;
  PRC_AMT: number;
}

export interface Order {
  ORD_NO: number;
  CUST_NO: number;
  STAT: Status;
  TOT_AMT: number;
  GIFT_FLG: 'Y' | 'N';
  NOTE: string | null;
  CRT_DT: string;
  UPD_DT: string;
  LINES: Line[];
}

export interface Search {
  CUST_NO: number | null;
  STAT: Status | null;
  AFTER_NO: number;
  ROWS: number;
  page: number;
}

export const totalOf = (lines: Line[]): number => lines.reduce((sum, line) => sum + line.QTY * line.PRC_AMT, 0);

type Row = Omit<Order, 'LINES'> & { LINES: string };

const SELECT = `
  SELECT *, (
    SELECT json_group_array(json_object('SKU', SKU, 'QTY', QTY, 'PRC_AMT', PRC_AMT) ORDER BY LINE_NO)
    FROM order_lines WHERE ORD_NO = orders.ORD_NO
  ) AS LINES FROM orders`;

const fromRow = (row: Row): Order => ({ ...row, LINES: JSON.parse(row.LINES) });

export class OrderTable {
  constructor(private readonly db: Database) {}

  /** Takes the write lock first, so that direct SQL cannot come between a read and its write. */
  atomically<T>(work: () => T): T {
    return this.db.transaction(work).immediate();
  }

  find(number: number): Order | undefined {
    const row = this.db.prepare<[number], Row>(`${SELECT} WHERE ORD_NO = ?`).get(number);
    return row && fromRow(row);
  }

  get(number: number): Order {
    const order = this.find(number);
    if (!order) throw new AppError('NOTFND');
    return order;
  }

  search(search: Search): Order[] {
    const customer = search.CUST_NO === null ? '' : 'AND CUST_NO = @CUST_NO';
    const sql = `${SELECT} WHERE ORD_NO > @AFTER_NO ${customer} AND STAT = coalesce(@STAT, STAT)
      ORDER BY ORD_NO LIMIT @ROWS OFFSET (@page - 1) * @ROWS`;
    return this.db.prepare<Search, Row>(sql).all(search).map(fromRow);
  }

  latest(count: number): Order[] {
    return this.db.prepare<[number], Row>(`${SELECT} ORDER BY UPD_DT DESC LIMIT ?`).all(count).map(fromRow);
  }

  priceOf(sku: string): number | undefined {
    return this.db.prepare<[string], number>('SELECT PRC_AMT FROM products WHERE SKU = ?').pluck().get(sku);
  }

  nextNumber(): number {
    const sql = "UPDATE counters SET LAST_NO = LAST_NO + 1 WHERE NAME = 'ORD_NO' RETURNING LAST_NO";
    return this.db.prepare(sql).pluck().get() as number;
  }

  /** Call inside `atomically`. Returns the order as stored. */
  save({ LINES, ...head }: Order): Order {
    this.remove(head.ORD_NO);
    this.db
      .prepare('INSERT INTO orders VALUES (@ORD_NO, @CUST_NO, @STAT, @TOT_AMT, @GIFT_FLG, @NOTE, @CRT_DT, @UPD_DT)')
      .run(head);
    const insertLine = this.db.prepare('INSERT INTO order_lines VALUES (?, ?, ?, ?, ?)');
    for (const [index, line] of LINES.entries())
      insertLine.run(head.ORD_NO, index + 1, line.SKU, line.QTY, line.PRC_AMT);
    return this.get(head.ORD_NO);
  }

  remove(number: number): void {
    // Direct SQL runs without foreign keys by default, and may have left lines behind.
    this.db.prepare('DELETE FROM order_lines WHERE ORD_NO = ?').run(number);
    this.db.prepare('DELETE FROM orders WHERE ORD_NO = ?').run(number);
  }
}
