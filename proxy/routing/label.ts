import type { Conditions } from '../../config/sections/conditions.js';
import { splitTarget } from './target.js';
import type { Match } from './types.js';

const MOST_SEGMENTS = 8;
const MAY_BE_SECRET = /auth|key|token|secret|pass|sess|sid|cookie$/i;
const VERSION_OR_WORD = /^(?:v\d{1,2}(?:\.\d{1,2})?(?:[a-z]+\d?)?|oauth2|s3|ec2|2fa|b2[bc]|i18n|utf-?8|base64)$/i;
const FILE_ENDING = /(?<=.)\.(?:[a-z]{2,5}|mp[34]|woff2)$/i;

function generalise(segment: string): string {
  if (/[@%]/.test(segment) || segment.length > 40) return ':id';
  const ending = FILE_ENDING.exec(segment)?.[0] ?? '';
  const stem = segment.slice(0, segment.length - ending.length);
  return /\d/.test(stem) && !VERSION_OR_WORD.test(stem) ? `:id${ending}` : segment;
}

/** A guess at the route behind a path or URL, for grouping: `/things/42?x=1` gives `/things/:id`. */
export function templateOf(path: string): string {
  const segments = (splitTarget(path)?.[0] ?? path)
    .replace(/;[^/]*/g, '')
    .split('/')
    .filter(Boolean);
  const kept = segments.slice(0, MOST_SEGMENTS).map(generalise);
  return `/${kept.join('/')}${segments.length > MOST_SEGMENTS ? '/*' : ''}`;
}

/** What a report files a request under. Unlike `route.label` it opens up a `*`, so the caller must bound the set. */
export function labelOf({ route, method, path }: Match): string {
  const { match, when } = route.config;
  if (match.path.endsWith('*')) return `${method} ${templateOf(path)}${qualifierOf(when)}`;
  return match.method === '*' ? `${method} ${match.path}${qualifierOf(when)}` : route.label;
}

/** What tells a route from others with its `match`. Labels are public, so a value that may be a secret stays out. */
export function qualifierOf(when: Conditions | undefined): string {
  const shown = Object.entries(when ?? {}).map(([source, [first, ...more]]) =>
    MAY_BE_SECRET.test(source) ? source : `${source}=${first}${more.length > 0 ? `+${more.length}` : ''}`,
  );
  return shown.length > 0 ? ` [${shown.join(', ')}]` : '';
}
