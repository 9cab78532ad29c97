import { parseJson, stringifyJson } from '../../acl/index.js';
import { SideFault } from '../../proxy/sync/sides/fault.js';
import { Link } from './network.js';
import { TIMEOUT } from './settings.js';

/** Legacy's database, with capture installed, as the proxies reach it. */
export class Database {
  /** Committed capture records, by ID. */
  records = new Map();
  serial = 0;

  constructor(world) {
    this.world = world;
    this.side = world.sides.legacy;
    this.link = new Link(world);
    this.side.onChange = (key, deleted) => {
      // A transaction that commits late has taken its ID long before.
      const id = `${world.dice.chance(0.2) ? 0 : 1}${String(this.serial++).padStart(6, '0')}`;
      this.records.set(id, { id, key, deleted, at: world.time.now });
    };
  }

  /** One transaction, whose commit may be lost on the way back. */
  async transaction(clock, work, deadline = undefined) {
    const failed = (sent) => new SideFault('legacy', 'the database gave no answer', { down: !sent, doubt: sent });
    const answer = await this.link
      .send(clock, () => ({ result: work() }), deadline)
      .catch(({ sent }) => Promise.reject(failed(sent)));
    if (answer.status) throw failed(true);
    return answer.result;
  }

  access(clock) {
    const { side, world } = this;
    const read = (key) => {
      const row = side.entities.get(key);
      return row && { document: parseJson(JSON.stringify(row.fields)), precondition: row.etag };
    };
    const prepare = (key, document, found) => {
      let left;
      const write = () => {
        if (side.entities.get(key)?.etag !== found?.precondition) return false;
        side.storeCopy(key, document && JSON.parse(stringifyJson(document)));
        left = read(key);
        return true;
      };
      return {
        inserts: !found && document !== undefined,
        send: async (deadline) => {
          world.noteCopyWrite('legacy');
          if (await this.transaction(clock, write, deadline)) return '';
          throw new SideFault('legacy', 'the row has changed', { status: 412 });
        },
        readBack: () => left,
      };
    };
    return {
      ...{ side: 'legacy', address: 'things.db', timeout: TIMEOUT, format: 'application/json', formatKnown: true },
      absenceIsCertain: true,
      keyFields: 'id',
      listing: {
        shifts: false,
        page: () => this.transaction(clock, () => ({ keys: [...side.entities.keys()].sort(), next: undefined })),
        total: () => this.transaction(clock, () => side.entities.size),
      },
      read: (key) => this.transaction(clock, () => read(key)),
      prepare,
      async close() {},
    };
  }

  /** `beforeRemoving` is the moment between reading captured keys and deleting them. */
  log(clock, beforeRemoving) {
    const { records, side, world } = this;
    const where = (fits) =>
      [...records.values()]
        .filter(fits)
        .sort((a, b) => (a.id < b.id ? -1 : 1))
        .map(({ id, key, deleted }) => ({ id, key, deleted: deleted && !side.get(key) }));
    return {
      inspect: () => this.transaction(clock, () => ({ installed: true, faults: [] })),
      read: async (after, limit) => {
        const read = await this.transaction(clock, () =>
          where(({ id }) => after === undefined || id > after).slice(0, limit),
        );
        world.events.captured += read.length;
        return read;
      },
      find: (wanted) => this.transaction(clock, () => where(({ key }) => key === wanted)),
      remove: (ids) => {
        beforeRemoving();
        return this.transaction(clock, () => {
          for (const id of ids) records.delete(id);
        });
      },
      measure: () =>
        this.transaction(clock, () => ({
          backlog: records.size,
          lagMs: world.time.now - Math.min(world.time.now, ...[...records.values()].map(({ at }) => at)),
        })),
    };
  }
}
