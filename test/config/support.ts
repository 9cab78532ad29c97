import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ConfigError, loadConfig } from '../../config/index.js';
import { scratchFolder } from '../support/process.js';

/** A folder with these files, gone when the test ends. */
export function folderWith(files = {}) {
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

export const fileWith = (content, name = 'strangler.yaml') => join(folderWith({ [name]: content }), name);

export const load = (content, env = {}) => loadConfig(fileWith(content), {}, env);

/** The lines of the error, without the file's name. */
export async function complaints(content, env = {}) {
  const error = await load(content, env).catch((thrown) => thrown);
  if (!(error instanceof ConfigError)) throw new Error('expected a ConfigError', { cause: error });
  return error.message.replace(/^.*strangler\.yaml:/gm, '').split('\n');
}

export const SECRETS = { ADMIN_TOKEN: 'admin-secret', SYNC_TOKEN: 'sync-secret' };

/** One of everything that a migration usually has. */
export const EXAMPLE = `listen: 127.0.0.1:9080
admin: { listen: 127.0.0.1:9081, token: "\${ADMIN_TOKEN}" }
store: ./ledger.db # beside this file
log: { level: info }
legacy: http://127.0.0.1:3001

migrations:
  invoices:
    modern: { url: http://127.0.0.1:3002, timeout: 5s }
    toggles: { percent: 0, shadow: 0, sync: true }
    routes:
      - { match: "GET /invoices/:id", key: path.id, to: "GET /v1/invoices/:id", response: invoice }
      - { match: "PATCH /invoices/:id", key: path.id, to: "PATCH /v1/invoices/:id", request: invoice, response: invoice }
      - { match: "POST /invoices", creates: body.INV_NO, to: "POST /v1/invoices", request: invoice, response: invoice }
      - { match: "POST /receipts", key: body.INV_NO, side: legacy }
    compare: { ignore: [TOUCHED], unordered: [ROWS] }
    sync:
      mapping: invoice
      settle: 30s
      legacy:
        read: GET /invoices/:key
        write: PUT /invoices/:key
        insert: POST /invoices
        list: { request: "GET /invoices?page=:page", key: INV_NO }
      modern:
        read: GET /v1/invoices/:key
        write: PUT /v1/invoices/:key
        headers: { authorization: "Bearer \${SYNC_TOKEN}" }

mappings:
  invoice:
    fields:
      INV_NO: id
      STATE: { to: status, enum: { O: open, C: réglée } }
      GROSS: { to: total.amount, decimal: 2 }
      ROWS: { to: rows, each: row }
  row:
    fields: { ART: article }
`;
