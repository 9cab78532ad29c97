import { type HttpAnswer, headerValue } from '../../acl/index.js';

/** 419 is Laravel's stale form token, and 440 is IIS's ended session. */
const REFUSALS = new Set([401, 403, 407, 419, 429, 440, 511]);
const LOGIN_PAGE =
  /(?:^|[^a-z])(?:(?:user|account|do)?(?:log|sign)[-_]?(?:in|on)(?:page|form|action)?|sso|saml2?|oauth2?|openid|auth|authori[sz]e|authenticate|sessions?\/new)(?![a-z])/i;
const RETURN_ADDRESS = /[?&](?:return_?(?:to|url)|back_?url|redirect_?(?:to|ur[il])|next|continue|SAMLRequest)=/i;
const SIGNING_OUT = /(?:log|sign)[-_]?(?:out|off)/i;

/** Whether a side refused the caller before looking at the request, so that its answer shows nothing of the route. */
export function isTurnedAway({ status, headers }: Pick<HttpAnswer, 'status' | 'headers'>, path = ''): boolean {
  return REFUSALS.has(status) || redirectsToLogin({ status, headers }, path);
}

export function redirectsToLogin({ status, headers }: Pick<HttpAnswer, 'status' | 'headers'>, path: string): boolean {
  const location = status >= 300 && status < 400 ? headerValue(headers, 'location') : undefined;
  if (location === undefined || SIGNING_OUT.test(path)) return false;
  // The host says little: a whole site may be called auth.example.
  const page = location.replace(/^(?:https?:)?\/\/[^/?]*/i, '');
  const [pagePath = '', query = ''] = page.split('?');
  return LOGIN_PAGE.test(pagePath) || /=(?:log|sign)[-_]?(?:in|on)(?:&|$)/i.test(query) || RETURN_ADDRESS.test(page);
}
