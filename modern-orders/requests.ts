import { z } from 'zod';
import { type Draft, type Order, PRICES, type Revision, STATES, timestamp } from './order.js';

const customerId = z.int().min(1).max(999_999);
const note = z
  .string()
  .refine((text) => text.length <= 2000 && text.isWellFormed(), 'at most 2000 characters of valid Unicode')
  .nullable();
const status = z.enum(STATES);
const items = z
  .array(
    z
      .object({ sku: z.enum([...PRICES.keys()]), quantity: z.int().min(1).max(999) })
      .transform((item) => ({ ...item, unitCents: PRICES.get(item.sku) as number })),
  )
  .min(1)
  .max(50);

// A problem names the first field at fault, so fields stand in the order in which the monolith checks them.

export const draftBody: z.ZodType<Draft> = z.object({
  customerId,
  items,
  note: note.default(null),
  gift: z.boolean().default(false),
});

export const revisionBody: z.ZodType<Revision> = z
  .object({ customerId, items, note, gift: z.boolean(), status })
  .partial()
  .refine((revision) => Object.keys(revision).length > 0, 'give customerId, items, note, gift or status');

const cents = z
  .string()
  .regex(/^\d{1,13}\.\d\d$/, 'write an amount such as "19.99"')
  .transform((amount) => Number(amount.replace('.', '')));
const instant = z.iso.datetime({ offset: true }).transform((text) => timestamp(new Date(text)));

/** A whole order, as a copy brings it. History need not meet today's rules or prices. */
export const copyBody: z.ZodType<Omit<Order, 'id'> & { id?: number }> = z
  .object({
    id: z.int().optional(),
    customerId: z.int().min(0),
    status,
    total: z.object({ amount: cents, currency: z.literal('USD').optional() }),
    gift: z.boolean().default(false),
    note: z.string().nullable().default(null),
    createdAt: instant,
    updatedAt: instant,
    items: z.array(
      z
        .object({ sku: z.string(), quantity: z.int().min(0), unitPrice: cents })
        .transform(({ unitPrice, ...item }) => ({ ...item, unitCents: unitPrice })),
    ),
  })
  .transform(({ total, ...order }) => ({ ...order, totalCents: total.amount }));

const digits = (range: z.ZodNumber): z.ZodType<number, string> =>
  z.string().regex(/^\d+$/, 'write a whole number').transform(Number).pipe(range);

/** An empty parameter counts as absent, so the first page can be asked for with `cursor=`. */
export const listQuery = z.preprocess(
  (query) => Object.fromEntries(Object.entries(query as object).filter(([, value]) => value !== '')),
  z.object({
    customerId: digits(customerId).optional(),
    status: status.optional(),
    cursor: digits(z.int()).default(0),
    limit: digits(z.int().min(1).max(500)).default(50),
    page: digits(z.int().min(1).max(1_000_000)).default(1),
  }),
);
export type ListQuery = z.output<typeof listQuery>;
