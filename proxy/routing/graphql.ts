// Block strings, strings and comments are taken whole, so that nothing inside them is read as a name or a bracket.
const TOKEN = /"""[\s\S]*?(?:(?<!\\)"""|$)|"(?:[^"\\\n]|\\.)*"?|#[^\n\r]*|@?[_A-Za-z]\w*|[{}()]/g;
const KINDS = new Set(['query', 'mutation', 'subscription']);

/** The name of each operation that a GraphQL document defines; '' for one that has none. */
export function operationNamesIn(document: string): string[] {
  const names: string[] = [];
  let depth = 0;
  /** The top-level words of the definition that is being read. */
  let words: string[] = [];
  for (const [token] of document.matchAll(TOKEN)) {
    if (token === '{' && depth === 0) {
      const [kind = 'query', name = ''] = words;
      if (KINDS.has(kind)) names.push(name);
      words = [];
    }
    if (token === '{' || token === '(') depth++;
    else if (token === '}' || token === ')') depth--;
    else if (depth === 0 && /^\w/.test(token)) words.push(token);
  }
  return names;
}
