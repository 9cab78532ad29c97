import { z } from 'zod';

/** By the place in a request, the values that count there. */
export type Conditions = Record<string, string[]>;

type Written = string | number | boolean;

// The loader reads a number or a boolean as it was spelt.
const value = z.string().meta({ type: ['string', 'number', 'boolean'] });
const values = z.union([value, z.array(value).min(1)]).transform((given) => (Array.isArray(given) ? given : [given]));

function conditions(place: RegExp, advice: string): z.ZodType<Conditions, Record<string, Written | Written[]>> {
  return z
    .record(z.string().regex(place, advice), values)
    .refine((given) => Object.keys(given).length > 0, 'has no value; give it one, or remove it');
}

export const whenSection = conditions(
  /^(host|subdomain|(header|cookie|query|body)\.\S.*)$/,
  'write where the value is: header.NAME, cookie.NAME, query.NAME, body.FIELD, host or subdomain',
);

export const alwaysSection = conditions(
  /^(host|subdomain|key|(header|cookie|key)\.\S+)$/,
  'write where the value is: header.NAME, cookie.NAME, host, subdomain, key or key.PART',
);
