import { Problem } from './problem.js';

export const STATES = ['pending', 'paid', 'shipped', 'cancelled'] as const;
export type State = (typeof STATES)[number];

const TRANSITIONS: Record<State, State[]> = {
  pending: ['paid', 'cancelled'],
  paid: ['shipped', 'cancelled'],
  shipped: [],
  cancelled: [],
};

/** This service's copy of the price list, in cents. Products have not left the monolith yet. */
export const PRICES: ReadonlyMap<string, number> = new Map(
  Object.entries({ ANVIL: 5795, BOLT: 1999, CLAMP: 1615, DRILL: 3490, FILE: 829, GLUE: 435, HINGE: 115, LEVEL: 2250 }),
);

export interface Item {
  sku: string;
  quantity: number;
  unitCents: number;
}

export interface Order {
  id: number;
  customerId: number;
  status: State;
  totalCents: number;
  gift: boolean;
  note: string | null;
  /** ISO 8601 in UTC, to the second. */
  createdAt: string;
  updatedAt: string;
  items: Item[];
}

export type Draft = Pick<Order, 'customerId' | 'items' | 'note' | 'gift'>;
export type Revision = Partial<Draft & Pick<Order, 'status'>>;

export const timestamp = (time: Date = new Date()): string => `${time.toISOString().slice(0, -5)}Z`;

const sum = (items: Item[]): number => items.reduce((cents, item) => cents + item.quantity * item.unitCents, 0);

export function place(id: number, draft: Draft): Order {
  const createdAt = timestamp();
  return { id, ...draft, status: 'pending', totalCents: sum(draft.items), createdAt, updatedAt: createdAt };
}

/** Asking for the state that an order is already in is allowed, so a client can repeat a request. */
export function revise(order: Order, revision: Revision): Order {
  const next = { ...order, ...revision, updatedAt: timestamp() };
  if (next.status !== order.status && !TRANSITIONS[order.status].includes(next.status)) {
    throw new Problem('wrong-state', `A ${order.status} order cannot become ${next.status}.`);
  }
  if (!revision.items) return next;
  if (order.status !== 'pending') throw new Problem('wrong-state', `The items of a ${order.status} order are final.`);
  return { ...next, totalCents: sum(revision.items) };
}

export function checkRemovable({ status }: Order): void {
  if (status === 'paid' || status === 'shipped') throw new Problem('wrong-state', `A ${status} order is kept.`);
}
