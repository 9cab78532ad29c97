import { compileMappings, createTranslator } from '../../acl/index.js';
import { configSchema } from '../../config/schema.js';
import { createRouter } from '../../proxy/routing/index.js';

export const TIMEOUT = 200;
export const SETTLE = 400;
export const WAIT = 150;
/** How many changes on modern that nothing explains may reach legacy. */
export const UNEXPLAINED = 2;
/** Spoilt on modern, as a restored backup would, before the dial reaches it. */
export const SPOILT = '8';
export const URLS = { legacy: ['http://127.0.0.1:1'], modern: ['http://127.0.0.1:2', 'http://127.0.0.1:3'] };

const FIELDS = ['id', 'count', 'flag', 'nightly', 'native', 'shared', 'bulk'];
const endpoints = {
  read: 'GET /things/:key',
  write: 'PUT /things/:key',
  delete: 'DELETE /things/:key',
  list: { request: 'GET /things', key: 'id' },
};

/** `moved`: modern is at another address. `newer`: the mapping has gained a field. */
const EDITIONS = ['first', 'moved', 'newer'];

/** `database`: legacy is reached through its database. `replicas`: modern has two URLs. `stubborn`: `flag` is ignored. */
async function settingsFor({ database, replicas, stubborn }, edition) {
  const fields = edition === 'newer' ? [...FIELDS, 'gift'] : FIELDS;
  const modern = URLS.modern.slice(0, replicas ? 2 : 1).map((url) => (edition === 'moved' ? `${url}0` : url));
  const upstream = (url) => ({ url, timeout: `${TIMEOUT}ms` });
  const config = configSchema.parse({
    legacy: upstream(URLS.legacy),
    sideHeader: true,
    migrations: {
      things: {
        modern: upstream(modern),
        routes: [
          { match: 'GET /things' },
          { match: 'POST /things', creates: 'header.location' },
          { match: 'POST /things/each', eachKey: 'body.ids', side: 'legacy' },
          { match: 'GET /things/:id', key: 'path.id' },
          { match: 'PATCH /things/:id', key: 'path.id', rehearse: true },
          { match: 'DELETE /things/:id', key: 'path.id', rehearse: true },
          { match: 'POST /things/:id/pinned', key: 'path.id', side: 'legacy' },
        ],
        sync: {
          mapping: 'thing',
          creates: 'dial',
          ignore: [...(stubborn ? ['flag'] : []), ...(edition === 'newer' ? [] : ['gift'])],
          settle: `${SETTLE}ms`,
          wait: `${WAIT}ms`,
          retry: { delay: '40ms', cap: '300ms', dead: '3s' },
          unexplained: { most: UNEXPLAINED },
          legacy: database ? { database: 'things.db', table: 'things', timeout: `${TIMEOUT}ms` } : endpoints,
          modern: endpoints,
        },
      },
    },
    mappings: { thing: { unmapped: 'drop', fields: Object.fromEntries(fields.map((name) => [name, name])) } },
  });
  const mappings = await compileMappings(config.mappings);
  const router = createRouter(config);
  const translators = new Map(
    router.routes.map((route) => [
      route,
      createTranslator(route.config, mappings, config.limits, config.migrations.things.routes),
    ]),
  );
  return { config, mappings, router, translators };
}

const nameOf = ({ database, replicas, stubborn }, edition) => [database, replicas, stubborn, edition].join();
const all = new Map();
for (let bits = 0; bits < 8; bits++) {
  const parts = { database: (bits & 1) > 0, replicas: (bits & 2) > 0, stubborn: (bits & 4) > 0 };
  for (const edition of EDITIONS) all.set(nameOf(parts, edition), await settingsFor(parts, edition));
}

export const settingsOf = (parts, edition = 'first') => all.get(nameOf(parts, edition));
