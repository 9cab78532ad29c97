import type { Message, Value } from '../../acl/index.js';
import type { Config } from '../../config/schema.js';
import { splitSource } from '../../config/template.js';
import { bodyValues } from './body-key.js';
import { headerValues, keyOf } from './key.js';
import { createMatcher } from './match.js';
import { normaliseKey } from './normalise.js';
import { compileRewrite } from './rewrite.js';
import { buildEntries, type Entry, type Found } from './table.js';
import { readingsOf, splitTarget } from './target.js';
import type { Router } from './types.js';

export function createRouter({ migrations, limits }: Pick<Config, 'migrations' | 'limits'>): Router {
  const routes = buildEntries(migrations);
  const match = createMatcher(routes);
  const rewrites = routes.map(compileRewrite);

  /** The key that the migration's own routes find in the address, or else its last segment. */
  function keyInLocation(location: string, created: Found): string | undefined {
    const base = `http://host${created.path}`;
    const url = URL.canParse(location, base) ? new URL(location, base).href : '';
    const found = match('GET', url);
    const result = found?.route.migration === created.route.migration ? keyOf(found, [], undefined, limits) : undefined;
    // A listed route without a key, such as the list, names no entity.
    if (result && (result.state === 'found' || found?.route.listed)) {
      return result.state === 'found' ? result.key : undefined;
    }
    const segments = readingsOf(splitTarget(url)?.[0] ?? '')[0].decoded;
    const isCollection = segments.join('/') === readingsOf(created.path)[0].decoded.join('/');
    return isCollection ? undefined : segments.at(-1);
  }

  function createdValue(created: Found, answer: Message): Value | undefined {
    const [place, name] = splitSource(created.route.config.creates ?? '');
    if (place === 'body') return bodyValues(answer, name, limits, created.route.charset)[0];
    const [value, another] = headerValues(answer.headers, name);
    if (value === undefined || another !== undefined) return undefined;
    return /^(?:content-)?location$/i.test(name) ? keyInLocation(value, created) : value;
  }

  return {
    routes,
    match,
    keyOf: (found, headers, body) => keyOf(found as Found, headers, body, limits),
    toModern: (found, key) =>
      found.ambiguous ? undefined : rewrites[(found.route as Entry).rank]?.(found as Found, key),
    createdKey(found, answer) {
      try {
        return normaliseKey(createdValue(found as Found, answer), (found.route as Entry).keyRules);
      } catch {
        // A body that cannot be decoded holds no key.
        return undefined;
      }
    },
  };
}
