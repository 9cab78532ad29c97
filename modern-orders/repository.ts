import type { Database } from 'better-sqlite3';
import type { Order } from './order.js';
import { Problem } from './problem.js';
import type { ListQuery } from './requests.js';

export interface Repository {
  find(id: number): Order | undefined;
  get(id: number): Order;
  list(query: ListQuery): { orders: Order[]; more: boolean };
  /** Above every ID that has ever been stored, so none is given out twice. */
  nextId(): number;
  put(order: Order): void;
  remove(id: number): void;
}

export function createRepository(db: Database): Repository {
  const select = db.prepare<[number], string>('SELECT document FROM orders WHERE id = ?').pluck();
  const upsert = db.prepare('INSERT OR REPLACE INTO orders VALUES (?, ?, ?, ?)');
  const erase = db.prepare('DELETE FROM orders WHERE id = ?');
  const next = db.prepare<[], number>('SELECT id + 1 FROM last_id').pluck();
  const raise = db.prepare('UPDATE last_id SET id = @id WHERE id < @id');

  function find(id: number): Order | undefined {
    const document = select.get(id);
    return document === undefined ? undefined : JSON.parse(document);
  }

  return {
    find,
    get(id: number): Order {
      const order = find(id);
      if (order) return order;
      throw new Problem('not-found', `There is no order ${id}.`);
    },
    list(query: ListQuery): { orders: Order[]; more: boolean } {
      const filters = ['id > @cursor'];
      if (query.customerId) filters.push('customer_id = @customerId');
      if (query.status) filters.push('status = @status');
      const documents = db
        .prepare<ListQuery, string>(`SELECT document FROM orders WHERE ${filters.join(' AND ')}
          ORDER BY id LIMIT @limit + 1 OFFSET (@page - 1) * @limit`)
        .pluck()
        .all(query);
      const orders = documents.slice(0, query.limit).map((document): Order => JSON.parse(document));
      return { orders, more: documents.length > query.limit };
    },
    nextId: (): number => next.get() as number,
    put(order: Order): void {
      upsert.run(order.id, order.customerId, order.status, JSON.stringify(order));
      raise.run({ id: order.id });
    },
    remove(id: number): void {
      erase.run(id);
    },
  };
}
