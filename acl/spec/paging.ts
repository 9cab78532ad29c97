import { z } from 'zod';

const whole = z.coerce.number().int();

function places(pattern: RegExp, advice: string): z.ZodType<string[], string | string[]> {
  const place = z.string().trim().regex(pattern, advice);
  return z.union([place, z.array(place).min(1)]).transform((given) => [given].flat());
}

const asked = places(
  /^(query|body|header)\.\S.*$/,
  'write query.NAME, or a list of that and where the answer repeats it, such as [query.page, body.page]',
).refine(
  (list) => list.filter((place) => place.startsWith('query.')).length === 1,
  'needs one query.NAME, where the request holds it',
);
const answered = places(/^(body|header)\.\S.*$/, 'write where the answer holds it: body.FIELD or header.NAME');

const pagingSide = z
  .strictObject({
    page: asked.optional().describe('Where the number of the page is, such as query.page'),
    offset: asked.optional().describe('Where the number of items to skip is, such as query.offset'),
    size: asked.optional().describe('Where the number of items on a page is; leave out where that is fixed'),
    total: answered.optional().describe('Where the answer holds the number of all items'),
    pages: answered.optional().describe('Where the answer holds the number of pages'),
    link: z
      .array(z.enum(['first', 'prev', 'next', 'last']))
      .optional()
      .describe("Relations in legacy's Link header; by default all four, if modern's answer has any"),
    firstPage: whole.min(0).max(1).default(1).describe('The number of the first page'),
    defaultSize: whole.min(1).optional().describe('Items on a page where the request does not say'),
    maxSize: whole.min(1).optional().describe('Most items that the side puts on a page'),
  })
  .refine(({ page, offset }) => !page !== !offset, 'give page or offset, and not both')
  .refine(({ size, defaultSize }) => size ?? defaultSize, 'give size, or defaultSize where a page has a fixed size');

export const pagingSpec = z
  .strictObject({
    legacy: pagingSide.describe('How clients ask for a page, and what they are told'),
    modern: pagingSide.describe('How modern is asked, and what it tells'),
  })
  .superRefine(({ legacy, modern }, context) => {
    const complain = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    for (const name of ['total', 'pages'] as const) {
      if (legacy[name] && !modern.total) complain(['legacy', name], 'needs modern.total, from which it is worked out');
    }
    for (const name of ['pages', 'link'] as const) {
      if (modern[name]) complain(['modern', name], "is not read from modern's answer; leave it out");
    }
  });

export type PagingSpec = z.output<typeof pagingSpec>;
export type PagingSide = PagingSpec['legacy'];
