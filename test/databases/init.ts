import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { compileMappings } from '../../acl/index.js';
import { resolveConfig } from '../../config/index.js';
import { createSqlSide } from '../../proxy/sync/sides/sql/sql-side.js';
import { PASSWORD } from '../support/postgres.js';
import { scratchFolder, strangler } from '../support/process.js';
import { createShop } from './sides.js';

export function initTests(rig) {
  function inFolder() {
    const cwd = scratchFolder();
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const file = join(cwd, 'config/strangler.yaml');
    const init = (url, table) => {
      const database = rig.engine === 'sqlite' ? relative(cwd, url) : url;
      return strangler(['init', 'config/strangler.yaml', '--database', database, '--table', table], { cwd });
    };
    /** What the starter's mapping makes of an entity, for modern. */
    async function translate(url, name, key) {
      const config = await resolveConfig({ config: file }, { LEGACY_DATABASE: url });
      const migration = config.migrations[name];
      const mapping = (await compileMappings(config.mappings)).get(migration.sync.mapping);
      const side = createSqlSide({ side: 'legacy', settings: migration.sync.legacy, migration, mapping });
      onTestFinished(() => side.close());
      return mapping.toModern((await side.read(key)).document);
    }
    return { cwd, file, init, translate };
  }

  describe('init --database', () => {
    test('writes a starter with the real columns and child tables, which passes check and holds no password', async () => {
      const { url, sql } = await createShop(rig);
      await sql(`ALTER TABLE orders ADD gift boolean DEFAULT ${rig.engine === 'sqlite' ? "'t'" : 'true'};
        CREATE TABLE visits (order_id int, FOREIGN KEY (order_id) REFERENCES orders (id) ON DELETE SET NULL)`);
      const { cwd, file, init, translate } = inFolder();
      const { code, stdout, stderr } = await init(url, 'orders');
      expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
      expect(stdout + readFileSync(file, 'utf8')).not.toContain(PASSWORD);
      expect(await strangler(['check', file], { cwd })).toMatchObject({ code: 0, stderr: '' });
      expect(await translate(url, 'orders', '2')).toEqual({
        ...{ id: 2, type: 'Order', status: 'new', note: 'second', secret: 's2', amount: 20, doubled: 40, gift: true },
        order_lines: [{ sku: 'd', quantity: 1, cost: 6 }],
        payments: [],
      });
    });

    test('takes a key of several parts, and names that YAML would misread', async () => {
      const quote = rig.engine === 'mysql' ? '`' : '"';
      const { url } = await rig.create(
        `CREATE TABLE ~2 cases~ (tenant int, ~key~ int, ~null~ int, ~a.b: #\${X}~ int, PRIMARY KEY (tenant, ~key~));
        CREATE TABLE notes (k int, t int, ~on~ int, FOREIGN KEY (t, k) REFERENCES ~2 cases~ (tenant, ~key~));
        INSERT INTO ~2 cases~ VALUES (1, 2, 3, 4); INSERT INTO notes VALUES (2, 1, 5)`.replaceAll('~', quote),
      );
      const { init, translate } = inFolder();
      expect(await init(url, '2 cases')).toMatchObject({ code: 0, stderr: '' });
      const notes = [{ on: 5 }];
      expect(await translate(url, 't2_cases', '1/2')).toEqual({ tenant: 1, key: 2, null: 3, 'a.b: #${X}': 4, notes });
    });

    test.runIf(rig.engine === 'sqlite')('names what is wrong, and makes no file', async () => {
      const { url } = await createShop(rig);
      const { cwd, file, init } = inFolder();
      expect(await init(url, 'order')).toMatchObject({ code: 2, stderr: expect.stringContaining('mean "orders"') });
      expect((await init(join(cwd, 'none.db'), 'orders')).stderr).toContain('there is no such file');
      const { stderr } = await strangler(['init', '--database', 'mysql://me:hunter/2@db/shop', '--table', 'a'], {
        cwd,
      });
      expect(stderr).toContain('percent-escape');
      expect(stderr).not.toContain('hunter');
      expect([file, join(cwd, 'none.db')].filter(existsSync)).toEqual([]);
    });
  });
}
