import type { Order, State } from './order.js';

/** An order as the API shows it. */
export interface OrderView {
  id: number;
  customerId: number;
  status: State;
  total: { amount: string; currency: 'USD' };
  gift: boolean;
  note?: string | null;
  createdAt: string;
  updatedAt: string;
  items: { sku: string; quantity: number; unitPrice: string }[];
}

export const amountOf = (cents: number): string => String(cents).padStart(3, '0').replace(/\d\d$/, '.$&');

export function viewOf(order: Order): OrderView {
  const { id, customerId, status, gift, note, createdAt, updatedAt } = order;
  const total = { amount: amountOf(order.totalCents), currency: 'USD' } as const;
  const items = order.items.map(({ sku, quantity, unitCents }) => ({ sku, quantity, unitPrice: amountOf(unitCents) }));
  return { id, customerId, status, total, gift, note, createdAt, updatedAt, items };
}
