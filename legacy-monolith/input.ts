import { isStamp } from './clock.js';
import { AppError } from './errors.js';
import { type Line, type Order, type OrderTable, type Search, STATUSES, type Status } from './order-table.js';

type Fields = Record<string, unknown>;
export type Changes = Partial<Pick<Order, 'CUST_NO' | 'STAT' | 'GIFT_FLG' | 'NOTE' | 'LINES'>>;

const MAX_CUSTOMER = 999_999;

export function invalid(field?: string): never {
  throw new AppError('BADREQ', field);
}

export function fieldsOf(value: unknown, field?: string): Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Fields) : invalid(field);
}

export function integer(value: unknown, field: string, least: number, most: number = Number.MAX_SAFE_INTEGER): number {
  return typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most
    ? value
    : invalid(field);
}

/** A number in a path. It has one spelling: `042` names no record. */
export function recordNumber(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new AppError('NOTFND');
  return Number(text);
}

const status = (value: unknown): Status => STATUSES.find((code) => code === value) ?? invalid('STAT');
const gift = (value: unknown): 'Y' | 'N' => (value === 'Y' || value === 'N' ? value : invalid('GIFT_FLG'));
const note = (value: unknown, most: number): string | null =>
  value === null || (typeof value === 'string' && value.length <= most && value.isWellFormed())
    ? value
    : invalid('NOTE');

function pricedLines(value: unknown, orders: OrderTable): Line[] {
  if (!Array.isArray(value) || value.length < 1 || value.length > 50) invalid('LINES');
  return value.map((item) => {
    const { SKU, QTY } = fieldsOf(item, 'LINES');
    if (typeof SKU !== 'string') invalid('LINES');
    return { SKU, QTY: integer(QTY, 'LINES', 1, 999), PRC_AMT: orders.priceOf(SKU) ?? invalid('LINES') };
  });
}

/** What a client may set. Other fields are ignored, so a client can send back an order that it has read. */
export function readChanges(body: Fields, orders: OrderTable, required: (keyof Changes)[] = []): Changes {
  const changes: Changes = {};
  const has = (field: keyof Changes): boolean => body[field] !== undefined || required.includes(field);
  if (has('CUST_NO')) changes.CUST_NO = integer(body.CUST_NO, 'CUST_NO', 1, MAX_CUSTOMER);
  if (has('LINES')) changes.LINES = pricedLines(body.LINES, orders);
  if (has('NOTE')) changes.NOTE = note(body.NOTE, 2000);
  if (has('GIFT_FLG')) changes.GIFT_FLG = gift(body.GIFT_FLG);
  if (has('STAT')) changes.STAT = status(body.STAT);
  return Object.keys(changes).length > 0 ? changes : invalid();
}

/** A whole order, as a copy brings it. Only types are checked: its own side has already applied the rules. */
export function readWholeOrder(number: number, body: Fields): Order {
  if ((body.ORD_NO ?? number) !== number) invalid('ORD_NO');
  return {
    ORD_NO: number,
    CUST_NO: integer(body.CUST_NO, 'CUST_NO', 0),
    STAT: status(body.STAT),
    TOT_AMT: integer(body.TOT_AMT, 'TOT_AMT', 0),
    GIFT_FLG: gift(body.GIFT_FLG ?? 'N'),
    NOTE: note(body.NOTE ?? null, Number.POSITIVE_INFINITY),
    CRT_DT: isStamp(body.CRT_DT) ? body.CRT_DT : invalid('CRT_DT'),
    UPD_DT: isStamp(body.UPD_DT) ? body.UPD_DT : invalid('UPD_DT'),
    LINES: (Array.isArray(body.LINES) ? body.LINES : invalid('LINES')).map((item) => {
      const { SKU, QTY, PRC_AMT } = fieldsOf(item, 'LINES');
      if (typeof SKU !== 'string') invalid('LINES');
      return { SKU, QTY: integer(QTY, 'LINES', 0), PRC_AMT: integer(PRC_AMT, 'LINES', 0) };
    }),
  };
}

/** An empty parameter counts as absent. */
export function readSearch(query: Fields): Search {
  const number = (name: string, least: number, most?: number): number | undefined => {
    const text = query[name];
    if (!text) return undefined;
    return integer(typeof text === 'string' && /^\d+$/.test(text) ? Number(text) : text, name, least, most);
  };
  return {
    CUST_NO: number('CUST_NO', 1, MAX_CUSTOMER) ?? null,
    STAT: query.STAT ? status(query.STAT) : null,
    AFTER_NO: number('AFTER_NO', 0) ?? 0,
    ROWS: number('ROWS', 1, 500) ?? 50,
    page: number('page', 1, 1_000_000) ?? 1,
  };
}
