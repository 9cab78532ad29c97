import { z } from 'zod';
import type { Endpoints } from '../endpoint.js';
import { explain } from '../explain/index.js';
import { readBody } from '../input.js';

const text = z.string({ error: 'must be text' });

export function addExplainCall({ at }: Endpoints): void {
  at('/explain', {
    POST(context, request) {
      const asked = readBody(request, {
        method: text.regex(/^[a-z-]+$/i, 'must be an HTTP method').toUpperCase(),
        url: text.regex(/^(\/|https?:\/\/)/i, 'must start with / or http://'),
        headers: z.record(z.string().toLowerCase(), text, { error: 'must be an object' }).default({}),
        body: text.optional(),
      });
      return explain(context, asked);
    },
  });
}
