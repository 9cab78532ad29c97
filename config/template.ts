/** A `:name`. After a letter or digit a colon is plain text, as in `/things:search`. */
export const PLACEHOLDER = /(?<![A-Za-z0-9]):([A-Za-z_]\w*)/g;

/** One segment of a path template: plain text, or a `:name` with the text around it. */
export type TemplatePart = { text: string } | { name: string; prefix: string; suffix: string };

export interface Template {
  parts: TemplatePart[];
  /** The path ends in `*`. */
  open: boolean;
  /** The query's names, each with the text it must have or the `:name` it fills. */
  query: [string, TemplatePart][];
}

export function placeholdersOf(template: string): string[] {
  return Array.from(template.matchAll(PLACEHOLDER), (found) => found[1] ?? '');
}

export function splitQuery(target: string): [path: string, query: string] {
  const mark = target.indexOf('?');
  return mark < 0 ? [target, ''] : [target.slice(0, mark), target.slice(mark)];
}

/** Whether a template's path ends in `*`. */
export const isOpen = (template: string): boolean => splitQuery(template)[0].endsWith('*');

function parsePart(text: string): TemplatePart {
  const [found] = text.matchAll(PLACEHOLDER);
  if (!found) return { text };
  return {
    name: found[1] ?? '',
    prefix: text.slice(0, found.index),
    suffix: text.slice(found.index + found[0].length),
  };
}

export function parseTemplate(template: string): Template {
  const [path, query] = splitQuery(template);
  const segments = path.split('/').filter(Boolean);
  const open = segments.at(-1) === '*';
  return {
    parts: (open ? segments.slice(0, -1) : segments).map(parsePart),
    open,
    query: Array.from(new URLSearchParams(query), ([name, value]) => [name, parsePart(value)]),
  };
}

/** `body.customer.id` as its place and its name there. The name is empty for `path` or `body` as a whole. */
export function splitSource(source: string): [place: string, name: string] {
  const dot = source.indexOf('.');
  return dot < 0 ? [source, ''] : [source.slice(0, dot), source.slice(dot + 1)];
}

/** Methods that change nothing, unless a route says otherwise. */
export function isReadMethod(method: string): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'OPTIONS';
}
