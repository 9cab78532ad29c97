import { randomBytes } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import { parse } from 'cookie';
import { Router } from 'express';
import { AppError } from './errors.js';
import { fieldsOf, integer, recordNumber } from './input.js';

const SESSION_MS = 30 * 60_000;

/** Customers, their sessions, and the products that they can order. */
export function customerRoutes(db: Database): Router {
  const one = (sql: string, key: string | number): unknown => {
    const row = db.prepare(sql).get(key);
    if (!row) throw new AppError('NOTFND');
    return row;
  };
  const customer = (number: number): unknown => one('SELECT * FROM customers WHERE CUST_NO = ?', number);

  return Router()
    .get('/products', (_request, response) => {
      response.json(db.prepare('SELECT * FROM products ORDER BY SKU').all());
    })
    .get('/products/:sku', (request, response) => {
      response.json(one('SELECT * FROM products WHERE SKU = ?', request.params.sku));
    })
    .get('/customers', (_request, response) => {
      response.json(db.prepare('SELECT * FROM customers ORDER BY CUST_NO').all());
    })
    .get('/customers/:number', (request, response) => {
      response.json(customer(recordNumber(request.params.number)));
    })
    .post('/login', (request, response) => {
      const number = integer(Number(fieldsOf(request.body).CUST_NO), 'CUST_NO', 1);
      const account = customer(number);
      const id = randomBytes(16).toString('hex');
      db.prepare('DELETE FROM sessions WHERE EXP_MS < ?').run(Date.now());
      db.prepare('INSERT INTO sessions VALUES (?, ?, ?)').run(id, number, Date.now() + SESSION_MS);
      response.cookie('SESSID', id, { httpOnly: true, sameSite: 'lax' }).json(account);
    })
    .get('/account', (request, response) => {
      const number = db
        .prepare<[string, number], number>('SELECT CUST_NO FROM sessions WHERE SESS_ID = ? AND EXP_MS > ?')
        .pluck()
        .get(parse(request.get('cookie') ?? '').SESSID ?? '', Date.now());
      if (number === undefined) throw new AppError('NOAUTH');
      response.json(customer(number));
    });
}
