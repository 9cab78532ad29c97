import { z } from 'zod';
import { isDatePattern } from '../convert/date-formats.js';
import { isZone } from '../convert/zones.js';

/** A whole number, also as the text that `${VAR}` leaves. */
const whole = (least: number, most: number): z.ZodType<number, unknown> => z.coerce.number().int().min(least).max(most);

export const yesOrNo = z.union([z.boolean(), z.stringbool()]);
export const fieldPath = z
  .string()
  .regex(/^[^.]+(\.[^.]+)*$/, 'write a field name, or names joined by dots such as total.amount')
  .refine(
    (path) => !/\[\]\.|\[(\d+|\*)\](\.|$)/.test(path),
    'a path does not reach into a list; map its items with each, as in LINES: { to: items, each: line }',
  );
export const modulePath = z.string().min(1);
export const literal = z.unknown();

const code = z.union([z.string(), z.number(), z.boolean()]);
const scalarType = z.enum(['string', 'number', 'boolean']);
const datePattern = z
  .string()
  .refine(
    isDatePattern,
    'write iso, sql, sqlTz, unix, unixMs or a pattern that holds a whole date, from yyyy MM dd HH mm ss SSS (the case matters)',
  );

/** What turns one value into the other side's. */
export const conversionFields = {
  enum: z.record(z.string(), code.nullable()).optional().describe('Code table, legacy code: modern value'),
  back: z
    .record(z.string(), code)
    .optional()
    .describe('Modern value: legacy code, for a value that several codes share or that no code has'),
  otherwise: code.optional().describe('Legacy code for any modern value outside the table; by default an error'),
  flag: z
    .union([z.literal(true), z.tuple([code, code])])
    .optional()
    .describe('Legacy codes for true and false, such as [T, F]; true means [Y, N]'),
  decimal: whole(0, 40).optional().describe('Decimal places in legacy\'s minor units: with 2, 1999 is "19.99"'),
  date: datePattern
    .optional()
    .describe("Legacy's date: a pattern such as yyyyMMddHHmmss, or iso, sql, sqlTz, unix or unixMs"),
  modernDate: datePattern.optional().describe("Modern's date, in UTC; by default ISO 8601"),
  zone: z
    .string()
    .refine(isZone, 'is not a time zone; write one such as America/Chicago or UTC')
    // Intl accepts these with meanings of its own: BST is Bangladesh, and EST has no summer time.
    .refine(
      (name) => !/^(?!utc|gmt)[a-z]{3}$/i.test(name) || !isZone(name),
      'an abbreviation can mean several zones; write a place, such as America/Chicago, or Etc/GMT+6 for a fixed UTC-6',
    )
    .optional()
    .describe("Time zone of legacy's dates; by default UTC"),
  repeatedHour: z
    .enum(['earlier', 'later', 'error'])
    .optional()
    .describe('Which instant a legacy time means when clocks go back; by default earlier'),
  legacy: scalarType.optional().describe('Type of the value on legacy; by default what the conversion gives'),
  modern: scalarType.optional().describe('Type of the value on modern; by default what the conversion gives'),
  zeroPad: whole(1, 1000).optional().describe('Width in characters to which legacy pads with leading zeros'),
  spacePad: whole(1, 100_000).optional().describe('Width in characters to which legacy pads with spaces'),
  align: z.enum(['left', 'right']).optional().describe('Where the text stands among the spaces; by default left'),
  nullAs: code.optional().describe('What legacy writes for null, such as "" or "00000000"'),
};

/** What a mapping may say for all of its fields, and a field for itself. */
export const spellingFields = {
  omitNull: z
    .enum(['legacy', 'modern', 'both', 'none'])
    .optional()
    .describe('The side that leaves a field out where its value is null; by default none'),
  lineEndings: z
    .enum(['crlf', 'keep'])
    .optional()
    .describe('crlf: lines end in CRLF on legacy and in LF on modern; by default keep'),
};

const fieldOptions = z.strictObject({
  to: fieldPath.optional().describe('Modern path; leave out for a field that legacy alone has'),
  ...conversionFields,
  ...spellingFields,
  each: z.string().optional().describe('Mapping for each item of a list'),
  mapping: z.string().optional().describe('Mapping for a nested object'),
  list: yesOrNo.optional().describe('Modern has a list even where XML or a form gives one value; by default false'),
  split: z.string().min(1).optional().describe('Legacy joins the list into one text with this separator'),
  module: modulePath.optional().describe('JavaScript file whose toModern and toLegacy convert the value'),
  export: z.string().optional().describe("The module's export that holds the two functions; by default the module"),
  only: z.enum(['toModern', 'toLegacy']).optional().describe('Translate in one direction; by default both'),
  default: literal.optional().describe("Modern's value where legacy has none; never put into a partial update"),
  legacyDefault: literal.optional().describe("Legacy's value where modern has none"),
  constant: literal.optional().describe('The one value of a field that legacy alone has'),
});

export type FieldOptions = z.output<typeof fieldOptions>;
export type ConversionOptions = Pick<FieldOptions, keyof typeof conversionFields>;
type Option = keyof FieldOptions;

const EXCLUSIVE: Option[][] = [
  ['enum', 'flag', 'decimal', 'date', 'each', 'mapping', 'module'],
  ['zeroPad', 'spacePad', 'each', 'mapping'],
  ['split', 'each', 'mapping'],
  ['legacy', 'each', 'mapping'],
  ['modern', 'each', 'mapping'],
  ['nullAs', 'each', 'mapping'],
  ['lineEndings', 'each', 'mapping'],
  ['to', 'constant'],
  ['constant', 'legacyDefault'],
  // A copy could not tell such a default from data, and would write it over modern's own value.
  ['only', 'default'],
];

const NEEDS: Partial<Record<Option, Option>> = {
  back: 'enum',
  otherwise: 'enum',
  modernDate: 'date',
  zone: 'date',
  repeatedHour: 'date',
  align: 'spacePad',
  export: 'module',
};

/** Reports options that contradict each other, or that would be ignored. */
export function checkOptions(options: FieldOptions, context: z.RefinementCtx): void {
  const complain = (option: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [option], message });
  const given = (Object.keys(options) as Option[]).filter((option) => options[option] !== undefined);
  for (const group of EXCLUSIVE) {
    const [first, second] = group.filter((option) => given.includes(option));
    if (second) complain(second, `${first} and ${second} cannot be used together`);
  }
  for (const option of given) {
    const needed = NEEDS[option] ?? (option === 'constant' || option === 'legacyDefault' ? option : 'to');
    if (!given.includes(needed)) complain(option, `${option} needs "${needed}" beside it`);
  }
  if (options.only === 'toModern' && options.legacyDefault !== undefined) {
    complain('legacyDefault', 'legacyDefault has no effect with only: toModern');
  }
  if (options.flag && options.flag !== true && String(options.flag[0]) === String(options.flag[1])) {
    complain('flag', 'true and false need different codes');
  }
  const codes = new Map<string, string>();
  for (const [legacy, modern] of Object.entries(options.enum ?? {})) {
    const twin = codes.get(String(modern));
    codes.set(String(modern), legacy);
    if (twin === undefined || Object.hasOwn(options.back ?? {}, String(modern)) || options.only === 'toModern')
      continue;
    complain(
      'enum',
      `${twin} and ${legacy} both mean ${modern}: say which comes back, with back: { ${modern}: ${twin} }`,
    );
  }
}

export const fieldSpec = z
  .union([fieldPath, z.null(), fieldOptions.superRefine(checkOptions)])
  .describe('A modern path, options, or null for a field that is known and not translated');

export type FieldSpec = z.output<typeof fieldSpec>;

export function optionsOf(spec: FieldSpec): FieldOptions {
  return typeof spec === 'string' ? { to: spec } : (spec ?? {});
}
