import type { TranslatedRoute } from '../spec/route.js';
import type { BodyLimits, HttpAnswer, HttpRequest, Mappings, Translator } from '../types.js';
import { answerTranslation } from './answer.js';
import { planOf } from './plan.js';
import { requestTranslation } from './request.js';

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
  if (!request && !answer) return undefined;
  return {
    needsRequestBody: plan.request !== undefined,
    needsAnswer: answer !== undefined,
    request: request ?? ((given: HttpRequest): HttpRequest => given),
    answer: answer ?? ((given: HttpAnswer): HttpAnswer => given),
  };
}
