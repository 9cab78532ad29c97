import { z } from 'zod';

export const mappingSpec = z.looseObject({});

/** What a route may say about translation. */
export const translationFields = { request: z.string().optional(), response: z.string().optional() };
