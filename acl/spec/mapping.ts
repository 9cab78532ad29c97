import { z } from 'zod';
import { splitPath } from '../values/fields.js';
import { fieldPath, fieldSpec, literal, modulePath, optionsOf, spellingFields } from './field.js';

export const unmapped = z.enum(['drop', 'keep', 'error']);

const modernOnlyField = z
  .strictObject({
    constant: literal.optional().describe('Its one value; any other cannot be translated'),
    default: literal.optional().describe('Its value in a new entity; never put into a partial update'),
  })
  .refine((field) => field.constant === undefined || field.default === undefined, 'give constant or default, not both');

const mappingOptions = z.strictObject({
  unmapped: unmapped
    .optional()
    .describe(
      'What happens to a field that is not listed; by default it is dropped, but with sync its write goes to legacy',
    ),
  fields: z.record(fieldPath, fieldSpec).default({}).describe('Legacy path: modern path, in the order legacy writes'),
  modernOnly: z.record(fieldPath, modernOnlyField.nullable()).default({}).describe('Fields that modern alone has'),
  key: fieldPath.optional().describe('Legacy field that tells list items apart; by default the first field'),
  module: modulePath.optional().describe('JavaScript file whose toModern and toLegacy finish the whole payload'),
  export: z.string().optional().describe("The module's export that holds the two functions; by default the module"),
  ...spellingFields,
});

/**
 * Marks a mapping that says `unmapped: drop` in so many words. Stored records hold a digest of each mapping's JSON, in
 * which a symbol does not show.
 */
export const DROPS_ON_PURPOSE: unique symbol = Symbol('unmapped: drop');

type Written = z.output<typeof mappingOptions>;
export type MappingSpec = Written & { unmapped: z.output<typeof unmapped>; [DROPS_ON_PURPOSE]?: true };

interface Place {
  path: string;
  at: string[];
}

function checkMapping(spec: Written, context: z.RefinementCtx): void {
  const complain = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  const fields = Object.entries(spec.fields).map(([path, field]) => ({ path, ...optionsOf(field) }));
  const legacy = fields.map(({ path }) => ({ path, at: ['fields', path] }));
  const modern: Place[] = [
    ...fields.flatMap(({ path, to, only }) => (to && only !== 'toLegacy' ? [{ path: to, at: ['fields', path] }] : [])),
    ...Object.keys(spec.modernOnly).map((path) => ({ path, at: ['modernOnly', path] })),
  ];
  for (const places of [legacy, modern]) {
    places.forEach(({ path, at }, index) => {
      const names = splitPath(path);
      const overlaps = (other: Place): boolean => splitPath(other.path).every((name, i) => name === (names[i] ?? name));
      const other = places.slice(0, index).find(overlaps);
      if (!other) return;
      const fix = places === modern ? '; give one of them only: toLegacy, or another path' : '';
      complain(at, `${path} is also written by ${other.at[1]}${fix}`);
    });
  }
  if (spec.key !== undefined && !fields.some(({ path, to, only }) => path === spec.key && to && !only)) {
    complain(['key'], `${spec.key} is not one of this mapping's two-way fields`);
  }
  if (spec.export !== undefined && !spec.module) complain(['export'], 'export needs "module" beside it');
  if (fields.length === 0 && !spec.module && spec.unmapped !== 'keep') {
    complain([], 'a mapping needs fields, a module or unmapped: keep; this one would empty every payload');
  }
}

export const mappingSpec = mappingOptions.superRefine(checkMapping).transform(
  ({ unmapped: given, ...rest }): MappingSpec => ({
    unmapped: given ?? 'drop',
    ...rest,
    ...(given === 'drop' && { [DROPS_ON_PURPOSE]: true }),
  }),
);
