import { compileMappings, createTranslator, headerValue } from '../../acl/index.js';
import { parseConfig } from '../../config/index.js';
import { createRouter } from '../../proxy/routing/index.js';
import { message } from './support.js';

/** One route's translator behind its router, as the request path uses them. */
export async function routed(route, mappings = {}) {
  const things = { modern: 'http://127.0.0.1:2', routes: [route] };
  const config = parseConfig({ legacy: 'http://127.0.0.1:1', mappings, migrations: { things } });
  const router = createRouter(config);
  const translator = createTranslator(router.routes[0].config, await compileMappings(config.mappings), config.limits);
  return {
    translator,
    request(line, type = undefined, text = '') {
      const [method, url] = line.split(' ');
      const { headers, body } = message(type, text);
      const match = router.match(method, url, headers, body);
      const target = router.toModern(match, router.keyOf(match, headers, body).key);
      const sent = translator.request({ ...target, headers, body }, match);
      return { ...sent, text: sent.body.toString() };
    },
    answer(path, value, ...headers) {
      const given = {
        status: 200,
        statusText: 'OK',
        ...message('application/json', JSON.stringify(value), ...headers),
      };
      const answer = translator.answer(given, { method: 'GET', path, headers: ['Host', 'shop.test'] });
      return { json: JSON.parse(answer.body), header: (name) => headerValue(answer.headers, name) };
    },
  };
}
