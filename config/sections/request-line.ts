import { z } from 'zod';

export interface RequestLine {
  /** Upper case, or `*` for any. */
  method: string;
  /** A template such as `/orders/:id`, with its query if it has one. */
  path: string;
}

/** `METHOD /path`. */
export const requestLine = z.string().transform((text, context): RequestLine => {
  const [, method, path] = /^\s*([a-z-]+|\*)\s+(\/\S*|\*)\s*$/i.exec(text) ?? [];
  if (method && path) return { method: method.toUpperCase(), path };
  context.addIssue({ code: 'custom', message: 'write a method and a path, such as "GET /things/:id"' });
  return z.NEVER;
});
