import fc from 'fast-check';

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const oneOf = (...literals) => fc.constantFrom(...literals);
const integer = (bits) => fc.bigInt({ min: -(2n ** (bits - 1n)), max: 2n ** (bits - 1n) - 1n }).map(String);
const digits = (most) => fc.stringMatching(new RegExp(`^[0-9]{1,${most}}$`));
const decimal = (whole, places) =>
  fc.tuple(oneOf('', '-'), digits(whole), digits(places)).map(([s, a, b]) => `${s}${a}.${b}`);
const bytes = fc.uint8Array({ maxLength: 16 }).map(hex);
const awkward = oneOf(
  '',
  ' a ',
  'null',
  '"null"',
  'NULL',
  '\ufeffx',
  'a\r\nb',
  '\\',
  "'",
  '{a,"b"}',
  '?',
  '007',
  '1.50',
);
const text = fc.oneof(awkward, fc.string({ unit: 'binary', maxLength: 12 })).filter((one) => !one.includes('\0'));
const double = fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number.toExponential());
const float = fc.float({ noNaN: true, noDefaultInfinity: true }).map((number) => number.toExponential());
const instant = (from, to) =>
  fc
    .tuple(fc.date({ min: new Date(from), max: new Date(to), noInvalidDate: true }), digits(3))
    .map(([date, micros]) => quoted(date.toISOString().slice(0, -1).replace('T', ' ') + micros));
const moment = instant('1000-01-02', '9999-12-30');
const day = moment.map((literal) => `${literal.slice(0, 11)}'`);
const clock = moment.map((literal) => `'${literal.slice(12)}`);
const json = fc.oneof(
  oneOf('null', '"null"', '"\\"null\\""', '{ "b": 1.10,  "a": [12345678901234567890123, 1e-30] }', '1.0', '[null]'),
  fc.json({ maxDepth: 2 }).filter((one) => !/\\u0000|__proto__/.test(one)),
);
const utf8 = (strings) => strings.map((one) => `CONVERT(X'${hex(one)}' USING utf8mb4)`);
const array = (items) =>
  fc.array(fc.option(items, { nil: 'NULL' }), { minLength: 1, maxLength: 3 }).map((all) => `ARRAY[${all}]`);
const anything = fc.oneof(
  integer(64n),
  double,
  text.map(quoted),
  bytes.map((one) => `X'${one}'`),
  oneOf('1.0', '9e999', "'AAAA'"),
);

/** For each engine: SQL literals for each common type, and an expression that shows every byte of a column. */
export const COLUMN_TYPES = {
  postgres: {
    exactly: (column) => `${column}::text`,
    types: {
      smallint: integer(16n),
      bigint: integer(64n),
      numeric: fc.oneof(decimal(40, 30), oneOf("'NaN'", '1.500')),
      'numeric(12, 2)': decimal(10, 2),
      real: float.map(quoted),
      'double precision': fc.oneof(double, oneOf('NaN', '-Infinity', '-0')).map(quoted),
      money: decimal(8, 2).map(quoted),
      boolean: oneOf('true', 'false'),
      text: text.map(quoted),
      'char(30)': text.map(quoted),
      bytea: bytes.map((one) => `'\\x${one}'`),
      date: fc.oneof(day, oneOf("'infinity'", "'0044-03-15 BC'")),
      timestamp: moment,
      timestamptz: fc.oneof(moment, oneOf("'2024-11-03 01:30:00-05'", "'2024-11-03 01:30:00-06'")),
      time: clock,
      timetz: clock.map((literal) => `${literal.slice(0, -1)}+05:45'`),
      interval: oneOf("'1 mon -2 days 03:04:05.000006'", "'-1 year'", "'-1 day +1 hour'"),
      uuid: fc.uuid().map(quoted),
      inet: fc.oneof(fc.ipV4(), oneOf('::1/64')).map(quoted),
      'bit(4)': oneOf("B'0010'", "B'1111'"),
      json: json.map(quoted),
      jsonb: json.map(quoted),
      'text[]': fc.oneof(array(text.map(quoted)), oneOf("'{}'", "'{{a,b},{c,d}}'", "'[0:1]={a,b}'")),
      'bigint[]': array(integer(64n)).map((all) => `${all}::bigint[]`),
      'jsonb[]': array(json.map(quoted)).map((all) => `${all}::jsonb[]`),
      int4range: oneOf("'[1,5)'", "'empty'"),
    },
  },
  mysql: {
    exactly: (column, type) => (type === 'float' ? `CAST(${column} AS DOUBLE)` : `HEX(CAST(${column} AS BINARY))`),
    types: {
      'tinyint(1)': integer(8n),
      'int(6) zerofill': digits(5),
      bigint: integer(64n),
      'bigint unsigned': fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(String),
      'decimal(60, 25)': decimal(35, 25),
      'decimal(8, 2) zerofill': digits(4),
      float: float,
      double: double,
      'bit(1)': oneOf('0', '1'),
      'bit(64)': fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map(String),
      year: oneOf('0', '1901', '2155'),
      text: utf8(fc.oneof(text, oneOf('a\0b'))),
      'varchar(30) COLLATE utf8mb4_bin': utf8(text),
      'char(30)': utf8(text),
      'varchar(9) CHARACTER SET latin1': oneOf("'äß€'", "_latin1 X'81FF'"),
      blob: bytes.map((one) => `X'${one}'`),
      'binary(16)': bytes.map((one) => `X'${one}'`),
      date: fc.oneof(day, oneOf("'0000-00-00'", "'2020-00-00'")),
      'datetime(6)': fc.oneof(moment, oneOf("'0000-00-00 00:00:00'")),
      'timestamp(6) NULL': fc.oneof(instant('1970-01-03', '2037-12-30'), oneOf("'0000-00-00 00:00:00'")),
      'time(6)': fc.oneof(clock, oneOf("'-838:59:59'", "'-00:00:00.5'")),
      "enum('2', '1', 'a')": oneOf("'1'", "'2'", "'a'"),
      "set('a', 'b')": oneOf("''", "'a,b'"),
      json: utf8(json),
      point: oneOf('POINT(1.5, -2)'),
    },
  },
  sqlite: {
    exactly: (column) =>
      `typeof(${column}) || iif(typeof(${column}) = 'real', printf('%!.20e', ${column}), hex(${column}))`,
    types: {
      integer: anything,
      real: anything,
      'decimal(10, 2)': fc.oneof(decimal(8, 2), anything),
      boolean: oneOf('0', '1', "'t'", "'f'"),
      'varchar(30)': fc.oneof(anything, oneOf("'a' || char(0) || 'b'")),
      blob: anything,
      datetime: fc.oneof(moment, anything),
      json: json.map(quoted),
      '': anything,
    },
  },
};
