import supertest from 'supertest';

/** As `call` in support/apps, for an app in this process. */
export const askApp =
  (app) =>
  async (line, body = undefined, headers = {}) => {
    const [method, path] = line.split(' ');
    const answer = await supertest(app)[method.toLowerCase()](path).set(headers).send(body);
    return {
      status: answer.status,
      headers: answer.headers,
      body: /json/.test(answer.type) ? answer.body : answer.text,
    };
  };

export const legacy = {
  side: 'legacy',
  path: '/orders',
  id: 'ORD_NO',
  draft: { CUST_NO: 17, LINES: [{ SKU: 'BOLT', QTY: 3 }] },
  priced: { STAT: 'P', TOT_AMT: 5997, LINES: [{ SKU: 'BOLT', QTY: 3, PRC_AMT: 1999 }] },
  shipped: { STAT: 'S' },
  note: 'NOTE',
  foreignId: 1_000_000_777,
};
export const modern = {
  side: 'modern',
  path: '/v1/orders',
  id: 'id',
  draft: { customerId: 17, items: [{ sku: 'BOLT', quantity: 3 }] },
  priced: { status: 'pending', total: { amount: '59.97' }, items: [{ unitPrice: '19.99' }] },
  shipped: { status: 'shipped' },
  note: 'note',
  foreignId: 777,
};
