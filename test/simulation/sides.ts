import { headerValue } from '../../acl/index.js';
import { json, Link } from './network.js';
import { SPOILT } from './settings.js';

export const newEntity = (id) => ({ id, count: 0, flag: false, nightly: 0, native: 0, shared: 0, bulk: 0 });

const redirect = (location) => json(302, {}, ['location', location]);

/** An application and its data, with the habits that real ones have. */
export class SimulatedSide {
  entities = new Map();
  /** When a copy last created each entity, or changed its `shared` field. */
  copiedAt = new Map();
  /** Answers by Idempotency-Key. */
  remembered = new Map();
  revision = 0;
  /** `up`, `failing` (500), `blank` (404 to everything) or `expired` (an error with status 200 to the sync account). */
  mode = 'up';
  /** One of its URLs that answers 404 to everything, as during a deploy. */
  blankUrl = undefined;
  /** Refuses, with 409, a copy whose `nightly` is a multiple of three. */
  fussy = false;
  /** Accepts a copy of an entity that it has, but keeps its own `flag`. */
  stubborn = false;
  /** Keys that its list leaves out, and listed ones for which the sync account gets 404. */
  unlisted = new Set();
  unreadable = new Set();
  /** Told of each change but a copy's, as a trigger would be. */
  onChange = () => {};

  constructor(name, world) {
    this.name = name;
    this.world = world;
    this.link = new Link(world);
  }

  get(key) {
    return this.entities.get(key)?.fields;
  }

  set(key, fields, copied = false) {
    if (fields) this.entities.set(key, { fields, etag: `"${++this.revision}"` });
    else this.entities.delete(key);
    if (!copied) this.onChange(key, !fields);
  }

  noteSent({ method, headers }) {
    if (method !== 'GET' && headerValue(headers, 'x-strangler-copy')) this.world.noteCopyWrite(this.name);
  }

  serve({ method, path, headers, body, url }) {
    const { dice } = this.world;
    const header = (name) => headerValue(headers, name);
    const blank = this.mode === 'blank' || (this.blankUrl && (url ? url.startsWith(this.blankUrl) : dice.chance(0.5)));
    if (blank || this.mode === 'failing') return json(blank ? 404 : 500, { broken: true });
    const [, collection, key] = path.split('/');
    const fields = body?.length ? JSON.parse(body) : undefined;
    const copy = header('x-strangler-copy');
    if (copy && this.mode === 'expired') return json(200, { error: 'token expired' });
    if (method === 'GET') return key ? this.read(key, copy) : this.list(copy);
    if (copy) return this.takeCopy(key, fields, header);
    if (header('x-strangler-shadow')) return this.rehearse(key, fields);
    if (collection === 'bulk') return this.changeEach(header('x-keys').split(','), { bulk: Number(header('x-write')) });
    return this.takeWrite(method, key, fields, header);
  }

  read(key, copy) {
    // A view that depends on who asks, at an address that looks like an entity's.
    if (key === 'recent' && this.name === 'legacy') return json(200, { ...newEntity('9'), count: copy ? -1 : 0 });
    const found = copy && this.unreadable.has(key) ? undefined : this.entities.get(key);
    return found ? json(200, found.fields, ['etag', found.etag]) : json(404);
  }

  list(copy) {
    return json(
      200,
      [...this.entities].flatMap(([key, { fields }]) => (copy && this.unlisted.has(key) ? [] : fields)),
    );
  }

  takeCopy(key, fields, header) {
    const found = this.entities.get(key);
    if (this.world.preconditions) {
      if (header('if-none-match') ? found : header('if-match') !== found?.etag) return json(412);
    }
    if (!fields && !found) return json(404);
    if (this.fussy && fields?.nightly > 0 && fields.nightly % 3 === 0) return json(409, { error: 'no such value' });
    this.storeCopy(key, fields);
    return json(200);
  }

  storeCopy(key, fields) {
    const { world } = this;
    const found = this.get(key);
    if (!found || found.shared !== fields?.shared) this.copiedAt.set(key, world.time.now);
    world.trace('copy lands', this.name, key, fields);
    if (fields && fields.id !== key) world.violate(`something else was copied as ${key}`);
    if (this.name === 'legacy' && fields?.count === -7) world.violate(`a rehearsal of ${key} reached legacy`);
    this.set(key, this.stubborn && found && fields ? { ...fields, flag: found.flag } : fields, true);
  }

  /** Modern's write code may be wrong, and may announce what it did. */
  rehearse(key, change) {
    const { world } = this;
    const found = this.get(key);
    if (!found) return json(404);
    world.events.rehearsals++;
    world.trace('rehearsal lands', key, change);
    this.set(key, change && { ...found, ...change, ...(world.dice.chance(0.5) && { count: -7, native: -7 }) });
    // An announcement names no fields, so a late one would vouch for a restored backup too.
    if (world.dice.chance(0.3) && key !== SPOILT) void world.announce(key, !change);
    return json(200);
  }

  takeWrite(method, key, fields, header) {
    const { world } = this;
    if (header('x-signed-out')) return redirect(world.dice.pick(['/login', '/things/0']));
    const retry = header('idempotency-key');
    if (this.remembered.has(retry)) return this.remembered.get(retry);
    const write = Number(header('x-write'));
    const keys = key === 'each' ? fields.ids : [key ?? fields.id];
    const change = key === 'each' ? fields.change : fields;
    world.noteLanding(this.name, write, keys, key === 'each' || header('x-pinned'));
    for (const each of key ? keys : []) world.checkState(each, this.get(each));
    if (key && keys.some((each) => !this.get(each))) return json(404);
    world.trace('write lands', this.name, method, keys, change);
    const places = keys.map((each) => {
      if (key && change?.id) return this.rename(each, change.id);
      this.set(each, change && { ...this.get(each), ...change });
      return world.truth.apply(each, change);
    });
    // The client is not told the new key, so only a search can find it.
    if (!key && !retry && this.name === 'modern' && header('x-form') && world.dice.chance(0.3))
      return redirect('/things/0');
    // A form's write is answered with a redirect, just as a stranger's is.
    const answer = json(header('x-form') ? 302 : 200, {}, [
      'location',
      `/things/${keys[0]}`,
      'x-places',
      String(places),
    ]);
    if (retry) this.remembered.set(retry, answer);
    return answer;
  }

  rename(key, id) {
    const fields = { ...this.get(key), id };
    this.set(id, fields);
    this.set(key, undefined);
    this.world.truth.apply(id, fields);
    return this.world.truth.apply(key, undefined);
  }

  changeEach(keys, change) {
    for (const key of keys) {
      if (!this.get(key) || this.get(key).bulk > change.bulk) continue;
      this.world.trace('bulk edit lands', key, change);
      this.set(key, { ...this.get(key), ...change });
      this.world.truth.bypass(key, change);
    }
    return json(200);
  }
}
