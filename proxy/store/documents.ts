import type { DocumentCall, DocumentWrite, Engine } from './engine.js';
import { wholeLimit } from './ledger.js';
import { checkLength, fromStored, pastPrefix, toStored } from './text.js';
import type { DocumentChange, Documents, Listing } from './types.js';

export const GET_DOCUMENT = 'SELECT value FROM strangler_documents WHERE name = ?';

function documentWrite(name: string, value: unknown): DocumentWrite {
  const stored = toStored(name);
  if (value === null) return [stored, null];
  checkLength(stored, 'document name');
  const json = JSON.stringify(value);
  if (json === undefined) throw new TypeError(`The document ${name} is not a JSON value.`);
  return [stored, json];
}

export function createDocuments(engine: Engine): Documents {
  const change = <Result>(name: string, reads: boolean, transaction: DocumentCall['transaction']): Promise<Result> =>
    new Promise((resolve, reject) => {
      engine.updateDocument({ name: toStored(name), reads, transaction, resolve, reject, result: null, threw: false });
    });

  async function put(name: string, value: unknown): Promise<void> {
    // Written out now: the caller may go on changing the value while the commit waits.
    const writes = [documentWrite(name, value)];
    await change(name, false, () => ({ writes, result: undefined }));
  }

  return {
    async get<Stored>(name: string): Promise<Stored | undefined> {
      const [row] = await engine.select<[string]>(GET_DOCUMENT, [toStored(name)]);
      return row && JSON.parse(row[0]);
    },

    async list<Stored>(prefix: string, listing: Listing = {}): Promise<{ name: string; value: Stored }[]> {
      const { limit = Number.POSITIVE_INFINITY, after, reverse } = listing;
      const first = toStored(prefix);
      // The listing's own bound comes first, since SQLite seeks by the first bound that it finds on each end.
      const bounds = [
        [reverse ? 'name < ?' : 'name > ?', after && toStored(after)],
        ['name >= ?', first],
        ['name < ?', pastPrefix(first)],
      ].filter((bound): bound is [string, string] => bound[1] !== undefined);
      const rows = await engine.select<[string, string]>(
        `SELECT name, value FROM strangler_documents WHERE ${bounds.map(([test]) => test).join(' AND ')}
         ORDER BY name ${reverse ? 'DESC' : 'ASC'} LIMIT ?`,
        [...bounds.map(([, value]) => value), wholeLimit(limit)],
      );
      return rows.map(([name, json]) => ({ name: fromStored(name), value: JSON.parse(json) }));
    },

    put,

    remove: (name: string): Promise<void> => put(name, null),

    update: <Stored, Result>(
      name: string,
      transaction: (current: Stored | undefined, now: number) => DocumentChange<Stored, Result>,
    ): Promise<Result> =>
      change(name, true, (json, now) => {
        const { next, also = {}, result } = transaction(json === undefined ? undefined : JSON.parse(json), now);
        const writes = Object.entries(also).map(([other, value]) => documentWrite(other, value));
        if (next !== undefined) writes.push(documentWrite(name, next));
        return { writes, result };
      }),
  };
}
