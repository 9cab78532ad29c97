import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../acl/index.js';
import { COLUMN_TYPES } from './column-types.js';
import { openSide } from './sides.js';

const ROWS = 120;
const SEED = Number(process.env.SEED ?? 9);

/** Defaults of a database under which a careless reader would get other text, or fewer digits. */
const ODD_DEFAULTS = [
  "TimeZone = 'America/Chicago'",
  "DateStyle = 'SQL, DMY'",
  'extra_float_digits = -3',
  "bytea_output = 'escape'",
  "IntervalStyle = 'sql_standard'",
];

export function roundTripTests(rig) {
  test('every common column type survives an insert and an update through JSON, byte for byte', async () => {
    const { types, exactly } = COLUMN_TYPES[rig.engine];
    const names = Object.keys(types);
    const columns = names.map((type, index) => `c${index} ${type}`).join(', ');
    const { url, sql } = await rig.create(
      ['source', 'target'].map((table) => `CREATE TABLE ${table} (id int PRIMARY KEY, ${columns})`).join(';'),
    );
    const literals = fc.tuple(...Object.values(types).map((type) => fc.option(type, { nil: 'NULL', freq: 10 })));
    const rows = fc.sample(literals, { seed: SEED, numRuns: ROWS });
    await sql(`INSERT INTO source VALUES ${rows.map((row, id) => `(${id}, ${row.join(', ')})`).join(', ')}`);
    if (rig.engine === 'postgres') {
      for (const setting of ODD_DEFAULTS) await sql(`ALTER DATABASE ${url.split('/').at(-1)} SET ${setting}`);
    }
    const shown = names.map((type, index) => `${exactly(`c${index}`, type)} AS "${type} "`).join(', ');
    const bytesOf = (table) => sql(`SELECT ${shown} FROM ${table} ORDER BY id`);
    const [source, target] = await Promise.all(['source', 'target'].map((table) => openSide({ database: url, table })));
    const copyAll = (shift) =>
      Promise.all(
        rows.map(async (_, id) => {
          const document = parseJson(stringifyJson(await source.get(String((id + shift) % ROWS))));
          await target.put(String(id), { ...document, id });
        }),
      );
    const original = await bytesOf('source');
    expect(original).toHaveLength(ROWS);
    await copyAll(0);
    expect(await bytesOf('target')).toEqual(original);
    await copyAll(1);
    expect(await bytesOf('target')).toEqual([...original.slice(1), original[0]]);
  });

  test('numbers keep every digit, times stay text, bytes are base64, and JSON can be opened', async () => {
    const [blob, bytes] = rig.engine === 'postgres' ? ['bytea', "'\\x00ff'"] : ['blob', "X'00ff'"];
    const time = rig.engine === 'postgres' ? 'timestamp' : 'datetime(6)';
    const { url, sql } = await rig.create(`
      CREATE TABLE things (id int PRIMARY KEY, big bigint, price decimal(8, 2), at ${time}, data ${blob}, extra text);
      INSERT INTO things VALUES (1, 9007199254740993, 19.95, '2024-03-10 02:30:00.123456', ${bytes}, '{ "n": 1.10 }')`);
    const side = await openSide({ database: url, table: 'things', json: 'extra' });
    expect(stringifyJson(await side.get('1'))).toBe(
      '{"id":1,"big":9007199254740993,"price":19.95,"at":"2024-03-10 02:30:00.123456","data":"AP8=","extra":{"n":1.10}}',
    );
    await side.patch('1', { big: 1, extra: { n: 1.1 } });
    expect(await sql('SELECT extra FROM things')).toEqual([{ extra: '{ "n": 1.10 }' }]);
    await side.patch('1', { extra: [true] });
    expect(await sql('SELECT extra FROM things')).toEqual([{ extra: '[true]' }]);
  });
}
