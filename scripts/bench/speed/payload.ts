import type { ConfigInput } from '../../../config/index.js';

const LINES = Array.from({ length: 8 }, (_, at) => ({ sku: `SKU-${1000 + at}`, quantity: at + 1, cents: 1999 + at }));
const NOTE = 'Leave the parcel with the neighbour if nobody answers. '.repeat(8);

/** About 1 kB of JSON. */
export const LEGACY_BODY = JSON.stringify({
  ID: '1',
  SEEN: 0,
  STAT: 'S',
  TOT_AMT: 71_985,
  CRT_DT: '20260115063000',
  CUST_NM: 'Customer 17',
  NOTE,
  LINES: LINES.map(({ sku, quantity, cents }) => ({ SKU: sku, QTY: quantity, PRC: cents })),
});

/** The same entity in the modern shape. Every case but the translated one passes this on as it is. */
export const MODERN_BODY = JSON.stringify({
  id: '1',
  visits: 0,
  status: 'shipped',
  total: { amount: '719.85' },
  createdAt: '2026-01-15T12:30:00Z',
  customer: { name: 'Customer 17' },
  note: NOTE,
  items: LINES.map(({ sku, quantity, cents }) => ({ sku, quantity, unitPrice: (cents / 100).toFixed(2) })),
});

/** Other bytes with the same meaning, so that a comparison has to parse and diff them. */
export const SPACED_BODY = MODERN_BODY.replaceAll(':{', ': {');

export const MAPPINGS: ConfigInput['mappings'] = {
  thing: {
    fields: {
      ID: 'id',
      SEEN: 'visits',
      STAT: { to: 'status', enum: { P: 'pending', S: 'shipped' } },
      TOT_AMT: { to: 'total.amount', decimal: 2 },
      CRT_DT: { to: 'createdAt', date: 'yyyyMMddHHmmss', zone: 'America/Chicago' },
      CUST_NM: 'customer.name',
      NOTE: 'note',
      LINES: { to: 'items', each: 'line' },
    },
  },
  line: { fields: { SKU: 'sku', QTY: 'quantity', PRC: { to: 'unitPrice', decimal: 2 } } },
};
