import type { Database } from 'better-sqlite3';
import { localStamp } from './clock.js';
import { type Line, OrderTable, type Status, totalOf } from './order-table.js';

const PRODUCTS: [sku: string, description: string, cents: number][] = [
  ['ANVIL', 'BENCH ANVIL 9 LB', 5795],
  ['BOLT', 'HEX BOLTS BOX OF 50', 1999],
  ['CLAMP', 'BAR CLAMP 24 IN', 1615],
  ['DRILL', 'HAND DRILL', 3490],
  ['FILE', 'MILL FILE 8 IN', 829],
  ['GLUE', 'WOOD GLUE 8 OZ', 435],
  ['HINGE', 'BRASS HINGE', 115],
  ['LEVEL', 'SPIRIT LEVEL', 2250],
];
const CITIES = ['CHICAGO', 'MILWAUKEE', 'OMAHA', 'ST LOUIS', 'TULSA'];
const NOTES = [null, 'LEAVE AT DOCK 2', 'CALL FIRST', null, 'Café entrance, ring twice'];
const STATUS_MIX: Status[] = ['S', 'P', 'P', 'D', 'S', 'P', 'X'];
const CUSTOMERS = 200;
const FIRST_ORDER = Date.UTC(2023, 0, 2, 15);
const TWO_YEARS = 730 * 86_400_000;

const cycle = <T>(choices: T[], turn: number): T => choices[turn % choices.length] as T;

function linesOf(number: number): Line[] {
  return Array.from({ length: 1 + (number % 3) }, (_, index) => {
    const [SKU, , PRC_AMT] = cycle(PRODUCTS, number * 5 + index * 3);
    return { SKU, QTY: 1 + ((number + index * 2) % 5), PRC_AMT };
  });
}

/** Fills a new file with orders 1 to `count`, the same every time. A file that has been filled is left alone. */
export function seed(db: Database, count: number): void {
  const orders = new OrderTable(db);
  orders.atomically(() => {
    if (db.prepare('SELECT 1 FROM products').get()) return;
    for (const product of PRODUCTS) db.prepare('INSERT INTO products VALUES (?, ?, ?)').run(product);
    const addCustomer = db.prepare('INSERT INTO customers VALUES (?, ?, ?)');
    for (let number = 1; number <= CUSTOMERS; number++) {
      addCustomer.run(number, `Customer ${number}`, cycle(CITIES, number));
    }
    for (let number = 1; number <= count; number++) {
      const LINES = linesOf(number);
      const stamp = localStamp(FIRST_ORDER + Math.floor((TWO_YEARS * (number - 1)) / count));
      orders.save({
        ORD_NO: number,
        CUST_NO: 1 + ((number * 37) % CUSTOMERS),
        STAT: cycle(STATUS_MIX, number),
        TOT_AMT: totalOf(LINES),
        GIFT_FLG: number % 11 === 0 ? 'Y' : 'N',
        NOTE: cycle(NOTES, number),
        CRT_DT: stamp,
        UPD_DT: stamp,
        LINES,
      });
    }
    db.exec(`INSERT INTO payments (ORD_NO, PAY_AMT, PAY_DT)
      SELECT ORD_NO, TOT_AMT, UPD_DT FROM orders WHERE STAT IN ('D', 'S')`);
  });
}
