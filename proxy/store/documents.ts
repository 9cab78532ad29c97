import type { DocumentCall, Engine } from './engine.js';
import { wholeLimit } from './ledger.js';
import { fromStored, pastPrefix, toStored } from './text.js';
import type { DocumentChange, Documents, Listing } from './types.js';

export const GET_DOCUMENT = 'SELECT value FROM strangler_documents WHERE name = ?';

export function createDocuments(engine: Engine): Documents {
  const change = <Result>(name: string, reads: boolean, transaction: DocumentCall['transaction']): Promise<Result> =>
    new Promise((resolve, reject) => {
      engine.updateDocument({ name: toStored(name), reads, transaction, resolve, reject });
    });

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

    async put(name: string, value: unknown): Promise<void> {
      // Copied now: the caller may go on changing the value while the commit waits.
      const json = JSON.stringify(value);
      if (json === undefined) throw new TypeError(`The document ${name} is not a JSON value.`);
      await change(name, false, () => ({ next: JSON.parse(json), result: undefined }));
    },

    remove: (name: string): Promise<void> => change(name, false, () => ({ next: null, result: undefined })),

    update: <Stored, Result>(
      name: string,
      transaction: (current: Stored | undefined, now: number) => DocumentChange<Stored, Result>,
    ): Promise<Result> => change(name, true, transaction as DocumentCall['transaction']),
  };
}
