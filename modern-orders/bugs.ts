import { DateTime } from 'luxon';
import type { Order } from './order.js';
import { amountOf, type OrderView } from './view.js';

/**
 * Mistakes to plant, for shadow comparison to find. They spoil what clients are shown and nothing else: stored
 * orders, events and what a copy reads stay right.
 */
const SHOWN = {
  /** Goes through a double and cuts instead of rounding, so some totals are a cent short. */
  rounding: (view: OrderView): OrderView => ({
    ...view,
    total: { ...view.total, amount: amountOf(Math.floor(Number(view.total.amount) * 100)) },
  }),
  /** Labels head office's wall clock as UTC. */
  'time-zone': (view: OrderView): OrderView => ({
    ...view,
    createdAt: `${DateTime.fromISO(view.createdAt, { zone: 'America/Chicago' }).toISO()?.slice(0, 19)}Z`,
  }),
  'missing-field': ({ note: _forgotten, ...view }: OrderView): OrderView => view,
  'item-order': (view: OrderView): OrderView => ({
    ...view,
    items: view.items.toSorted((a, b) => a.sku.localeCompare(b.sku)),
  }),
};

/** An update answers rightly, and stores the order without its gift flag. Only a rehearsal sees that in time. */
const LOST_GIFT = 'lost-gift';

export type Bug = keyof typeof SHOWN | typeof LOST_GIFT;
export const BUG_NAMES = [...Object.keys(SHOWN), LOST_GIFT] as Bug[];

export const spoil = (view: OrderView, bugs: Bug[]): OrderView =>
  bugs.reduce((shown, bug) => (bug === LOST_GIFT ? shown : SHOWN[bug](shown)), view);

export const spoilStored = (order: Order, bugs: Bug[]): Order =>
  bugs.includes(LOST_GIFT) ? { ...order, gift: false } : order;
