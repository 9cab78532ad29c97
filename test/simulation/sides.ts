import { UpstreamError } from '../../proxy/upstream/types.js';

export const TIMEOUT = 200;
export const SETTLE = 400;

const json = (status, body = {}, headers = []) => ({
  status,
  statusText: '',
  headers: ['content-type', 'application/json', ...headers],
  body: Buffer.from(JSON.stringify(body)),
});

/** A side behind an unreliable network. A request lands by its deadline plus SETTLE, or never. */
export class SimulatedSide {
  entities = new Map();
  /** When a copy last created each entity, or changed its `shared` field. */
  copiedAt = new Map();
  /** `up`, `refusing`, `hung`, `failing` (500) or `blank` (404 to everything). */
  mode = 'up';
  faultRate = 0;
  revision = 0;

  constructor(name, world) {
    this.name = name;
    this.world = world;
  }

  get(key) {
    return this.entities.get(key)?.fields;
  }

  set(key, fields) {
    if (fields) this.entities.set(key, { fields, etag: `"${++this.revision}"` });
    else this.entities.delete(key);
  }

  /** Sends a request, whose effect is `handle`. Whatever becomes of the sender, what was sent may land. */
  send(clock, deadline, handle) {
    const { time, dice } = this.world;
    return new Promise((resolve, reject) => {
      const fail = (delay, fault, sent) => clock.after(delay, () => reject(new UpstreamError(fault, sent, fault)));
      const left = deadline - time.now;
      if (left <= 0) return fail(0, 'timeout', false);
      if (this.mode === 'refusing') return fail(1, 'refused', false);
      const land = (delay, then = () => {}) =>
        time.after(delay, () => {
          const broken = { failing: 500, blank: 404 }[this.mode];
          then(broken ? { ...json(broken), broken } : handle());
        });
      if (this.mode !== 'hung' && !dice.chance(this.faultRate)) {
        const cancel = fail(left, 'timeout', true);
        const delay = () => (dice.chance(0.1) ? dice.between(10, 70) : dice.between(1, 5));
        return land(delay(), (answer) =>
          clock.after(delay(), () => {
            cancel();
            resolve(answer);
          }),
        );
      }
      if (dice.chance(0.75)) land(dice.between(1, left + SETTLE - 1));
      const how = this.mode === 'hung' ? 'timeout' : dice.pick(['timeout', 'reset', 'gateway']);
      if (how === 'gateway') return clock.after(1, () => resolve({ ...json(504), broken: 504 }));
      return fail(how === 'reset' ? 1 : left, how, true);
    });
  }

  /** The endpoints that the proxy copies with. */
  caller(clock) {
    return {
      call: (call) => {
        if (call.method !== 'GET') this.world.noteCopyWrite(this.name);
        return this.send(clock, call.deadline ?? clock.now() + TIMEOUT, () => this.serve(call));
      },
    };
  }

  serve({ method, path, headers, body }) {
    if (path === '/things') return json(200, [...this.entities.keys()]);
    const key = path.slice('/things/'.length);
    const found = this.entities.get(key);
    if (method === 'GET') return found ? json(200, found.fields, ['etag', found.etag]) : json(404);
    const header = (name) => (headers.includes(name) ? headers[headers.indexOf(name) + 1] : undefined);
    if (this.world.preconditions) {
      if (header('if-none-match') ? found : header('if-match') !== found?.etag) return json(412);
    }
    if (method === 'DELETE' && !found) return json(404);
    const fields = body && JSON.parse(body);
    if (!found || found.fields.shared !== fields?.shared) this.copiedAt.set(key, this.world.time.now);
    this.world.trace('copy lands', this.name, key, fields);
    this.set(key, fields);
    return json(200);
  }
}
