import { getField, isFields, parseJson, splitPath, type Value } from '../../../acl/index.js';
import { isDatabase } from '../../../config/sections/database.js';
import type { KeyFields } from '../../../config/sections/sync.js';
import type { Side } from '../../../config/values.js';
import { keyNamesOf, normaliseKey, splitKey } from '../../routing/index.js';
import { within } from '../clock.js';
import { messageOf } from '../context.js';
import type { Tools } from '../copy/options.js';
import { recordCreate } from '../rules/changes.js';
import { ABSENT, type KeyRecord } from '../rules/record.js';
import { SideFault } from '../sides/fault.js';

/** How many entities may fail to show where their key is before it is taken that none holds it. */
const MOST_LOOKS = 20;

export interface Rename {
  to: string;
  /** The follower holds nothing of its own under the old key, so that may be deleted there. */
  deletes: boolean;
}

/** The value under a name, at the top of a document or in its envelope. */
function named(document: Value | undefined, name: string): Value | undefined {
  if (document === undefined || !isFields(document)) return undefined;
  const inner = Object.values(document).filter(isFields);
  return getField(document, name) ?? (inner.length === 1 ? getField(inner[0] as never, name) : undefined);
}

/** Notices a write that gave its entity another key, which would otherwise be on the owner alone and unknown. */
export class Renames {
  private keyFields: KeyFields | undefined;
  private looks = 0;
  /** Routes whose answers show some other entity, such as a new comment. */
  private readonly answerOthers = new Set<string | undefined>();

  constructor(private readonly tools: Tools) {}

  /** The other key that the answer shows, or else the request. It is only a reason to look. */
  suspect(
    key: string,
    record: KeyRecord,
    write: { route: string | undefined; body(): Value | undefined; answer: (() => Value | undefined) | undefined },
  ): string | undefined {
    if (this.answerOthers.has(write.route) || !this.findKeyFields(key, record)) return undefined;
    const asked = this.keyIn(write.body(), key);
    // A side may make a name of something else, such as a title, but gives out no new number unasked.
    if ((asked ?? key) === key && /^\d+$/.test(key)) return undefined;
    const shown = this.keyIn(write.answer?.(), key) ?? asked;
    return shown === key ? undefined : shown;
  }

  /** Whether a request's body holds another key. */
  isAskedFor(key: string, record: KeyRecord, body: Value | undefined): boolean {
    return this.findKeyFields(key, record) && (this.keyIn(body, key) ?? key) !== key;
  }

  /** Reads whether the entity has moved to the suspected key, and if so records that key. Never rejects. */
  async confirm(key: string, to: string, side: Side, before: KeyRecord, route?: string): Promise<Rename | undefined> {
    const { keys, sides, clock, config, log } = this.tools;
    try {
      const reads = Promise.all([this.isGone(key, to, side), sides[side].read(to)]);
      const [gone, found] = (await within(clock, config.wait, reads)) ?? [];
      if (gone === false && !found && !/^(PUT|PATCH) /.test(route ?? '')) this.answerOthers.add(route);
      if (!gone || !found) return undefined;
      await keys.change(to, true, (record, { now }) => recordCreate(record, side, now));
      const legacysOwn = isDatabase(config.legacy) || before.uneven?.some(({ modern }) => modern === null);
      return { to, deletes: side === 'legacy' || !legacysOwn };
    } catch (error) {
      log.warn({ key, reason: messageOf(error) }, `a write may have renamed the entity to ${to}`);
      return undefined;
    }
  }

  /** Some applications go on showing a renamed entity under its old key. */
  private async isGone(key: string, to: string, side: Side): Promise<boolean> {
    try {
      return !(await this.tools.sides[side].read(key));
    } catch (error) {
      if (error instanceof SideFault && error.facts.otherKey === to) return true;
      throw error;
    }
  }

  /** False also for a key that was never copied, since the follower then has nothing under the old key. */
  private findKeyFields(key: string, { agreed = ABSENT }: KeyRecord): boolean {
    if (agreed === ABSENT) return false;
    if (this.keyFields === undefined && this.looks++ < MOST_LOOKS)
      this.keyFields = this.tools.sides.legacy.keyFieldIn(parseJson(agreed), key);
    return this.keyFields !== undefined;
  }

  private keyIn(document: Value | undefined, key: string): string | undefined {
    const { migration } = this.tools;
    const fields = this.keyFields as KeyFields;
    const valueAt = (path: string): Value | undefined => named(document, splitPath(path).at(-1) as string);
    if (typeof fields === 'string') return normaliseKey(valueAt(fields), migration.keys);
    const given = Object.entries(fields).flatMap(([part, path]) => (valueAt(path) ? [[part, valueAt(path)]] : []));
    if (given.length === 0) return undefined;
    return normaliseKey({ ...splitKey(key, keyNamesOf(migration)), ...Object.fromEntries(given) }, migration.keys);
  }
}
