import { METHODS } from 'node:http';
import { z } from 'zod';
import { suggest } from '../load/suggest.js';
import { placeholdersOf, splitQuery } from '../template.js';

export interface RequestLine {
  /** Upper case, or `*` for any. */
  method: string;
  /** A template such as `/things/:id`, with its query if it has one. */
  path: string;
}

function faultOf({ method, path }: RequestLine): string | undefined {
  if (method !== '*' && !METHODS.includes(method)) {
    return `${method} is not an HTTP method; ${suggest(method, METHODS) ?? 'write one such as GET, or * for any'}`;
  }
  const [segments] = splitQuery(path);
  if (/(?<!\/)\*|\*./.test(segments)) return '* stands only for the whole rest of a path, as in /things/*';
  if (/[#{}<>]/.test(path)) return 'write a varying part as :name, as in /things/:id';
  if (/\/\.\.?(\/|$)/.test(segments)) return 'a path cannot hold . or .. as a segment';
  return placeholdersOf(path).includes('__proto__') ? 'give :__proto__ another name' : undefined;
}

function parse(text: string): RequestLine | string {
  const [, method, target] = /^\s*([a-z-]+|\*)\s+(\/\S*|\*)\s*$/i.exec(text) ?? [];
  if (!method || !target) {
    if (/^\s*\/\S*\s*$/.test(text)) return `put a method, or * for any, before the path: "GET ${text.trim()}"`;
    return 'write a method and a path that starts with a slash, such as "GET /things/:id"';
  }
  const path = (target === '*' ? '/*' : target)
    // OpenAPI's spelling of a parameter.
    .replace(/(?<![A-Za-z0-9$])\{([A-Za-z_]\w*)\}(?!\w)/g, ':$1')
    .replace(/[^ -~]+/gu, (letters) => encodeURIComponent(letters.toWellFormed()));
  const line = { method: method.toUpperCase(), path };
  return faultOf(line) ?? line;
}

/** `METHOD /path`. */
export const requestLine = z.string().transform((text, context): RequestLine => {
  const line = parse(text);
  if (typeof line !== 'string') return line;
  context.addIssue({ code: 'custom', message: line });
  return z.NEVER;
});
