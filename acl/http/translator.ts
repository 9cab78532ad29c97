import { localName } from '../codecs/xml-names.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { BodyLimits, HttpAnswer, HttpRequest, Mappings, Step, Translator } from '../types.js';
import { splitPath } from '../values/fields.js';
import { answerTranslation } from './answer.js';
import { hasOpenTo, relocation } from './location.js';
import { answerPlaces } from './paged-answer.js';
import { type Plan, planOf } from './plan.js';
import { requestTranslation } from './request.js';

function omits({ route, response, errors }: Plan, path: readonly Step[], status: number): boolean {
  if (status >= 400) return errors.size > 0 && [...errors.values()].every((mapping) => mapping.omits(path));
  const leadsTo = (names: string[]): boolean =>
    names.every((name, depth) => depth >= path.length || localName(name) === localName(String(path[depth])));
  const figures = route.paging ? answerPlaces(route.paging.legacy, 'body') : [];
  if (!response || figures.map(splitPath).some(leadsTo)) return false;
  const envelope = splitPath(route.responseEnvelope?.legacy ?? '');
  return !leadsTo(envelope) || response.omits(path.slice(envelope.length));
}

/**
 * Undefined where the route translates nothing. `routes` are all of its migration's: they show how to turn a Location
 * back, and whether clients hold translated tags.
 */
export function createTranslator(
  route: TranslatedRoute,
  mappings: Mappings,
  limits: BodyLimits,
  routes: readonly TranslatedRoute[] = [route],
): Translator | undefined {
  if (route.side === 'legacy') return undefined;
  const plan = planOf(route, routes, mappings, limits);
  const request = requestTranslation(plan);
  const answer = answerTranslation(plan);
  const relocate = !answer && route.to && routes.some(hasOpenTo) ? relocation(route, routes) : undefined;
  if (!request && !answer && !relocate) return undefined;
  return {
    needsRequestBody: request?.needsRequestBody === true,
    needsAnswer: answer !== undefined,
    request: request?.request ?? ((given: HttpRequest): HttpRequest => given),
    answer: answer ?? ((given: HttpAnswer): HttpAnswer => given),
    relocate,
    omits: (path, status) => omits(plan, path, status),
  };
}
