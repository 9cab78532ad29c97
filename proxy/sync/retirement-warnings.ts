import type { MigrationConfig } from '../../config/schema.js';
import { isDatabase } from '../../config/sections/database.js';
import type { RouteConfig } from '../../config/sections/route.js';
import type { SyncConfig } from '../../config/sections/sync.js';
import { isReadMethod } from '../../config/template.js';
import type { BusiestPaths, RouteUsage, Usage } from '../observe/types.js';
import type { UnseenRoute } from './types.js';

/** What clients have been doing. */
export interface Traffic {
  usage: Usage;
  /** Requests that no route took. */
  passed: BusiestPaths;
  unseen: UnseenRoute[];
  /** Whether an `identity` block holds for the migration. */
  asksIdentity: boolean;
}

const lineOf = ({ match }: RouteConfig): string => `${match.method} ${match.path}`;
const requests = (count: number): string => (count === 1 ? '1 request' : `${count} requests`);

/** What becomes of a route whose requests only legacy can serve; undefined for one that modern serves. */
function fateOf(route: RouteConfig, asksIdentity: boolean): string | undefined {
  const { side, key, eachKey, kind, match, permit, public: open } = route;
  if (side === 'legacy' && (key ?? eachKey)) return 'is "side: legacy", so from now on it answers 503 for every key';
  if (side === 'legacy') return 'is "side: legacy", so it goes on with data that no longer changes there';
  const keyedRead = key !== undefined && (kind ? kind === 'read' : isReadMethod(match.method));
  if (!asksIdentity || permit || keyedRead || open) return undefined;
  return 'has no permit, so only legacy may serve it, and from now on it answers 503';
}

function isOf(route: RouteConfig, label: string): boolean {
  const [method, path] = label.split(' ');
  return path === route.match.path && (route.match.method === '*' || method === route.match.method);
}

function routeWarnings(routes: RouteConfig[], used: RouteUsage[], asksIdentity: boolean): string[] {
  const listed = routes.flatMap((route) => {
    const usage = used.filter((each) => each.listed && isOf(route, each.route));
    const total = usage.reduce((sum, each) => sum + each.requests, 0);
    const traffic = total > 0 ? ` (${requests(total)})` : '';
    const fate = fateOf(route, asksIdentity);
    if (fate) return [`${lineOf(route)}${traffic} ${fate}.`];
    const cookies = asksIdentity && route.permit !== 'modern' && usage.some((each) => each.writes && each.pinnedAt > 0);
    if (!cookies || route.creates) return [];
    return [
      `${lineOf(route)} had writes that only legacy may serve, such as those with just a cookie; they answer 503.`,
    ];
  });
  const unlisted = used
    .filter((each) => !each.listed)
    .map(({ route, requests: count }) => `${route} (${requests(count)}) has no route, so from now on it answers 503.`);
  return [...new Set([...listed, ...unlisted])];
}

/** The proxy cannot tell which of the monolith's other pages use the data, so it names them all, the likeliest first. */
function passThroughWarnings(routes: RouteConfig[], { paths }: BusiestPaths): string[] {
  if (paths.length === 0) return [];
  const words = new Set(routes.flatMap(({ match }) => match.path.match(/(?<=\/)[A-Za-z][\w-]+/g) ?? []));
  const isNear = (path: string): boolean => path.split(/[/.]/).some((segment) => words.has(segment));
  const named = [...paths.filter(({ path }) => isNear(path)), ...paths.filter(({ path }) => !isNear(path))];
  return [
    'These paths go on to legacy, and any that shows or changes this data will be wrong from now on: ' +
      `${named.map(({ method, path, requests: count }) => `${method} ${path} (${count})`).join(', ')}.`,
  ];
}

function irreversible(sync: SyncConfig, routes: RouteConfig[], { fields }: Usage, unseen: UnseenRoute[]): string[] {
  const { legacy } = sync;
  const deletes = routes.some(({ kind, match }) => kind === 'delete' || (!kind && /DELETE|\*/.test(match.method)));
  const sentences = [
    'What copies overwrote on legacy is dropped now, so "strangler restore" cannot bring it back, even after --undo.',
  ];
  if (deletes && !isDatabase(legacy) && !legacy.delete)
    sentences.push('There is no sync.legacy.delete, so --undo could not bring deletes back to legacy.');
  if (sync.creates === 'legacy' && routes.some((route) => route.creates)) {
    const how = isDatabase(legacy)
      ? 'has not given them out itself'
      : 'takes an entity with a key that it did not give out';
    sentences.push(
      `Modern gives out the keys from now on, and --undo can bring its entities back only if legacy ${how}.`,
    );
  }
  for (const { route, field } of fields)
    sentences.push(`${route} had writes with ${field}, which no mapping lists: from now on it is dropped, for good.`);
  for (const { route } of unseen)
    sentences.push(`Writes to ${route} never show in sync's read, so --undo could not bring them back to legacy.`);
  return sentences;
}

/** What stops working at retirement, and what an undo would not bring back. */
export function retirementWarnings({ routes, sync }: MigrationConfig, traffic: Traffic): string[] {
  const { usage, passed, unseen, asksIdentity } = traffic;
  if (!sync) return [];
  return [
    ...routeWarnings(routes, usage.routes, asksIdentity),
    ...passThroughWarnings(routes, passed),
    ...irreversible(sync, routes, usage, unseen),
  ];
}
