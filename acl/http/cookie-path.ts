import type { TranslatedRoute } from '../spec/route.js';

const PATH = /(;\s*path\s*=\s*)(\/[^;\s]*)/gi;

/** What all paths of a template begin with. */
const baseOf = (template: string): string => template.replace(/\?.*/, '').replace(/\/[^/]*[:*].*$/, '');

/** Whether a browser sends a cookie with this Path to that path (RFC 6265 5.1.4). */
const covers = (scope: string, path: string): boolean => `${path}/`.startsWith(scope.replace(/\/?$/, '/'));

function commonParent(a: string, b: string): string {
  let parent = a;
  while (parent !== '' && !covers(parent, b)) parent = parent.slice(0, parent.lastIndexOf('/'));
  return parent;
}

/**
 * A Set-Cookie of modern's, with a Path under which the browser sends it back with every request that reaches modern
 * under modern's own. `pathBack` gives the client's path for one of modern's, if it knows it.
 */
export function withLegacyPath(
  cookie: string,
  routes: readonly TranslatedRoute[],
  pathBack: (path: string) => string | undefined,
): string {
  return cookie.replace(PATH, (whole, name: string, scope: string) => {
    const inScope = routes.filter(({ match, to = match, side }) => !side && covers(scope, baseOf(to.path)));
    const needed = [pathBack(scope)?.replace(/\?.*/, '') ?? [], inScope.map(({ match }) => baseOf(match.path))].flat();
    return needed.every((path) => covers(scope, path)) ? whole : name + (needed.reduce(commonParent) || '/');
  });
}
