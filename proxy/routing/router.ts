import type { RawHeaders } from '../../acl/index.js';
import type { Config } from '../../config/schema.js';
import { createAlwaysTest } from './always.js';
import { createdKey } from './created.js';
import type { Entry, Found } from './entry.js';
import { keyOf } from './key.js';
import { createListTest, Matcher } from './match.js';
import { postsForm } from './override.js';
import { compileRewrite } from './rewrite.js';
import { buildEntries } from './table.js';
import type { Router } from './types.js';

export function createRouter({ migrations, limits, jwt }: Pick<Config, 'migrations' | 'limits' | 'jwt'>): Router {
  const routes = buildEntries(migrations);
  const matcher = new Matcher(routes, limits);
  const rewrites = routes.map(compileRewrite);
  const always = new Map(Object.entries(migrations).map(([name, migration]) => [name, createAlwaysTest(migration)]));
  const isListedPublic = jwt && createListTest(jwt.public);

  /** A form that needs no token as a POST may need one as what its `_method` makes of it. */
  function isPublicForm(method: string, url: string, headers: RawHeaders): boolean {
    if (!isListedPublic || !postsForm(method, headers)) return false;
    return isListedPublic(method, url) || matcher.match(method, url, headers)?.route.config.public === true;
  }

  return {
    routes,
    needsBody: (method, url, headers) => matcher.needsBody(method, url, headers) || isPublicForm(method, url, headers),
    match: (method, url, headers, body) => matcher.match(method, url, headers, body),
    nearMiss: (method, url, headers, body) => matcher.nearMiss(method, url, headers, body),
    keyOf: (found, headers, body) => keyOf(found as Found, headers, body, limits),
    toModern: (found, key) =>
      found.ambiguous ? undefined : rewrites[(found.route as Entry).rank]?.(found as Found, key),
    createdKey: (found, answer) => createdKey(found as Found, answer, { matcher, limits }),
    always: (found, key) => always.get(found.route.migration)?.(key, (found as Found).headers),
  };
}
