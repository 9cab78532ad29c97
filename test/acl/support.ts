import fc from 'fast-check';
import { compileMappings, mappingSpec, numberFrom } from '../../acl/index.js';

export const limits = { body: 1024 * 1024, nesting: 64 };

/** Checks a property with a fixed seed. */
export const holds = (property, numRuns = 300) => fc.assert(property, { seed: 20_240_115, numRuns });

export const compile = (specs) =>
  compileMappings(Object.fromEntries(Object.entries(specs).map(([name, spec]) => [name, mappingSpec.parse(spec)])));

/** The first of these mappings, compiled. */
export const mappingOf = async (spec, others = {}) => (await compile({ main: spec, ...others })).get('main');

/** One field's conversion, from legacy's `A` to modern's `a`. */
export async function fieldOf(options) {
  const mapping = await mappingOf({ fields: { A: { to: 'a', ...options } } });
  return { toModern: (A) => mapping.toModern({ A }).a, toLegacy: (a) => mapping.toLegacy({ a }).A };
}

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}

export const message = (contentType, body, ...headers) => ({
  headers: [...(contentType ? ['Content-Type', contentType] : []), ...headers],
  body: Buffer.from(body),
});

export const orderSpecs = {
  order: {
    unmapped: 'drop',
    fields: {
      ORD_NO: 'id',
      STAT: { to: 'status', enum: { P: 'pending', S: 'shipped' } },
      TOT_AMT: { to: 'total.amount', decimal: 2 },
      CRT_DT: { to: 'createdAt', date: 'yyyyMMddHHmmss', zone: 'America/Chicago' },
      LINES: { to: 'items', each: 'line' },
    },
  },
  line: { fields: { SKU: 'sku', QTY: 'quantity' } },
};

export const legacyOrder = {
  ORD_NO: 42,
  STAT: 'P',
  TOT_AMT: 1999,
  CRT_DT: '20240115103000',
  LINES: [{ SKU: 'A-1', QTY: 2 }],
};

export const modernOrder = {
  id: 42,
  status: 'pending',
  total: { amount: '19.99' },
  createdAt: '2024-01-15T16:30:00Z',
  items: [{ sku: 'A-1', quantity: 2 }],
};

export const wholeNumbers = fc.bigInt({ min: -(10n ** 30n), max: 10n ** 30n }).map((n) => numberFrom(String(n)));

export const numberTexts = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.\d{1,22})?([eE][+-]?\d{1,3})?$/);

const awkwardNames = fc.constantFrom('__proto__', 'constructor', 'isLosslessNumber', 'toJSON', 'toString', 'value');

/** Values of any depth, whose objects are plain ones even where a field is named `__proto__`. */
export function valuesOf(scalar, name) {
  return fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 4 }, scalar, fc.array(tie('value'), { maxLength: 4 }), tie('fields')),
    fields: fc.array(fc.tuple(fc.oneof(name, awkwardNames), tie('value')), { maxLength: 5 }).map(Object.fromEntries),
  }));
}

export const anyJson = valuesOf(
  fc.oneof(fc.constant(null), fc.boolean(), fc.string({ unit: 'binary' }), fc.string(), numberTexts.map(numberFrom)),
  fc.string(),
);
