import { StoreUnavailable } from '../../proxy/store/types.js';

/** The store's data, with what a power loss would leave of it. */
export class StoreData {
  rows = new Map();
  documents = new Map();
  durableRows = new Map();
  leads = new Map();
  down = false;

  losePower() {
    this.rows = new Map(this.durableRows);
  }

  keyed() {
    return [...this.rows].map(([key, row]) => ({ key, ...row })).sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  counts() {
    const rows = this.keyed();
    const bySide = (counted) => ({
      legacy: rows.filter((row) => row.owner === 'legacy' && counted(row)).length,
      modern: rows.filter((row) => row.owner === 'modern' && counted(row)).length,
    });
    const since = rows.flatMap((row) => row.behindSince ?? []);
    return {
      keys: bySide((row) => row.live),
      rows: bySide(() => true),
      behind: bySide((row) => row.behindSince !== null),
      oldestBehindSince: since.length > 0 ? Math.min(...since) : null,
      dead: rows.filter((row) => row.trouble === 'dead').length,
      conflicts: rows.filter((row) => row.trouble === 'conflict').length,
    };
  }
}

function apply(map, name, { next, result }) {
  if (next === null) map.delete(name);
  else if (next !== undefined) map.set(name, next);
  return result;
}

/** One proxy's view of the store. Every call takes a while, and may fail before or after its commit. */
export function connect(data, { time, dice }, { holder, shared, clock }) {
  const call = (work) =>
    new Promise((resolve, reject) => {
      clock.after(dice.chance(0.02) ? dice.between(5, 40) : dice.between(0, 2), () => {
        const result = data.down && dice.chance(0.7) ? undefined : work();
        const answer = data.down ? () => reject(new StoreUnavailable('the store is away')) : () => resolve(result);
        if (dice.chance(0.1)) clock.after(dice.between(1, 10), answer);
        else answer();
      });
    });
  const due = (owner) =>
    data
      .keyed()
      .filter((row) => row.owner === owner && row.dueAt !== null)
      .sort((a, b) => a.dueAt - b.dueAt);

  const ledger = {
    owner: (key) => call(() => data.rows.get(key)?.owner),
    get: (key) => call(() => data.rows.get(key)),
    update: (key, durable, transaction) =>
      call(() => {
        const result = apply(data.rows, key, transaction(data.rows.get(key), time.now));
        if (durable) data.durableRows = new Map(data.rows);
        return result;
      }),
    due: (limit, within) =>
      call(() =>
        ['legacy', 'modern']
          .flatMap((owner) => due(owner).slice(0, limit))
          .map(({ owner, key, dueAt }) => ({ owner, key, dueIn: dueAt - time.now }))
          .filter(({ dueIn }) => dueIn <= within)
          .sort((a, b) => a.dueIn - b.dueIn),
      ),
    undelivered: (at, limit) =>
      call(() =>
        data
          .keyed()
          .filter((row) => (row.undeliveredSince ?? Infinity) <= at)
          .slice(0, limit),
      ),
    scan: ({ owner, trouble, behind, after, limit }) =>
      call(() =>
        data
          .keyed()
          .filter((row) => (owner ?? row.owner) === row.owner && (trouble ?? row.trouble) === row.trouble)
          .filter((row) => (after === undefined || row.key > after) && (!behind || row.behindSince !== null))
          .slice(0, limit),
      ),
    known: (keys) => call(() => new Set(keys.filter((key) => data.rows.has(key)))),
    counts: () => call(() => data.counts()),
  };

  const document = (name) => (data.documents.has(name) ? JSON.parse(data.documents.get(name)) : undefined);
  const update = (name, transaction) =>
    call(() => {
      data.durableRows = new Map(data.rows);
      const { next, also = {}, result } = transaction(document(name), time.now);
      for (const [each, value] of Object.entries({ ...also, [name]: next })) {
        apply(data.documents, each, { next: value === null ? null : JSON.stringify(value) });
      }
      return result;
    });
  const documents = {
    get: (name) => call(() => document(name)),
    list: (prefix, { after, limit, reverse } = {}) =>
      call(() => {
        const names = [...data.documents.keys()].filter((name) => name.startsWith(prefix)).sort();
        if (reverse) names.reverse();
        const past = names.filter((name) => after === undefined || (reverse ? name < after : name > after));
        return past.slice(0, limit).map((name) => ({ name, value: document(name) }));
      }),
    put: (name, next) => update(name, () => ({ next })),
    remove: (name) => update(name, () => ({ next: null })),
    update,
  };

  const lead = (name, lease) =>
    call(() => {
      const held = data.leads.get(name);
      if (shared && held && held.holder !== holder && held.until > time.now) return false;
      data.leads.set(name, { holder, until: time.now + lease });
      return true;
    });

  return { holder, shared, documents, ledger: () => ledger, now: () => call(() => time.now), lead, purge() {} };
}
