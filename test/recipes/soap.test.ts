import { expect, test } from 'vitest';
import { startRecorder } from '../support/servers.js';
import { reply } from '../sync/pair.js';
import { startRecipe } from './recipe.js';

const SOAP_11 = 'http://schemas.xmlsoap.org/soap/envelope/';
const SOAP_12 = 'http://www.w3.org/2003/05/soap-envelope';

test.each([
  ['text/xml', SOAP_11, '<faultcode>soap:Client</faultcode><faultstring>No such invoice</faultstring>'],
  [
    'application/soap+xml',
    SOAP_12,
    '<soap:Value>soap:Sender</soap:Value></soap:Code><soap:Reason><soap:Text xml:lang="en">No such',
  ],
])('one operation in %s moves to REST, and the rest of the endpoint stays', async (type, soap, fault) => {
  const legacy = await startRecorder();
  const modern = await startRecorder(({ url }, response) =>
    url === '/v1/invoices/7'
      ? reply(response, 200, { id: 7, total: '19.99' })
      : reply(response, 404, { title: 'No such invoice' }),
  );
  const { proxy } = await startRecipe('One SOAP operation to REST', legacy, modern);
  const envelope = (operation, number) =>
    `<S:Envelope xmlns:S="${soap}"><S:Body><b:${operation} xmlns:b="urn:billing"><b:Number>${number}</b:Number></b:${operation}></S:Body></S:Envelope>`;
  const headers = { 'content-type': `${type}; charset=utf-8`, accept: 'text/html, image/gif, */*' };
  const call = (...what) => proxy.send('/services/Billing', { method: 'POST', headers, body: envelope(...what) });
  expect((await call('GetInvoice', 7)).text).toBe('ok');
  await proxy.dial('invoices', 100);

  const moved = await call('GetInvoice', 7);
  expect([moved.headers['content-type'], moved.text]).toEqual([
    headers['content-type'],
    `<?xml version="1.0" encoding="UTF-8"?><soap:Envelope xmlns="urn:billing" xmlns:soap="${soap}"><soap:Body>` +
      '<GetInvoiceResponse><Number>7</Number><Cents>1999</Cents></GetInvoiceResponse></soap:Body></soap:Envelope>',
  ]);
  expect(await call('GetInvoice', 8)).toMatchObject({ status: 500, text: expect.stringContaining(fault) });
  await call('PayInvoice', 7);
  await proxy.send('/services/Billing?wsdl');
  expect(modern.seen.map(({ method, url, text }) => `${method} ${url}${text}`)).toEqual([
    'GET /v1/invoices/7',
    'GET /v1/invoices/8',
  ]);
  expect(legacy.seen.map(({ text }) => text)).toEqual([envelope('GetInvoice', 7), envelope('PayInvoice', 7), '']);
});
