import { sameValue, splitPath, stringifyJson, TranslationError, type Value } from '../../../acl/index.js';
import { isDatabase } from '../../../config/sections/database.js';
import { Refusal } from '../../refusal.js';
import { forEachAtOnce } from '../background.js';
import { mayWriteLegacy, messageOf } from '../context.js';
import type { Copier } from '../copy/copier.js';
import { nameOf, namesOf, touches, valueAt, withFields, withValue } from '../copy/fields.js';
import type { Tools } from '../copy/options.js';
import { isStamp } from '../copy/tokens.js';
import { reportOn } from '../explain.js';
import { type ClientWrite, type Field, isCurrent, type KeyRecord } from '../rules/record.js';
import { beginWrite, endWrite } from '../rules/writes.js';
import { SideFault } from '../sides/fault.js';
import type { Reading } from '../sides/side.js';
import type { RestoreItem, RestorePage, RestoreRequest, WriteOutcome } from '../types.js';
import type { KeptVersion } from './kept-versions.js';
import { undo } from './undo.js';

const AT_ONCE = 4;
/** A call ends after about this many kept versions, whether or not any was in its range. */
const MOST_SCANNED = 20_000;

function shown(document: Value | undefined, field: Field): string | null {
  const value = valueAt(document, field);
  return value === undefined ? null : stringifyJson(value);
}

/** Shows, and puts back, what copies overwrote or deleted on legacy. */
export class Restore {
  constructor(
    private readonly tools: Tools,
    private readonly copier: Copier,
  ) {}

  async page(request: RestoreRequest): Promise<RestorePage> {
    const { toggles } = this.tools;
    if (request.apply && !mayWriteLegacy(toggles)) {
      throw new Refusal(
        `A restore writes to legacy; ${toggles.retired() ? 'undo the retirement' : 'turn sync on'} first.`,
      );
    }
    const { byKey, next } = await this.versions(request);
    const items = new Map<string, RestoreItem | undefined>();
    await forEachAtOnce([...byKey], AT_ONCE, async ([key, versions]) => {
      items.set(key, await this.restore(key, versions, request));
    });
    return { items: [...byKey.keys()].flatMap((key) => items.get(key) ?? []), next };
  }

  private async versions(request: RestoreRequest): Promise<{ byKey: Map<string, KeptVersion[]>; next: string | null }> {
    const { kept, store, config } = this.tools;
    const since = Math.max(request.since, (await store.now()) - config.keep);
    const only = request.field === undefined ? [] : splitPath(request.field);
    const byKey = new Map<string, KeptVersion[]>();
    let last: string | undefined;
    let scanned = 0;
    for await (const page of kept.walk(request)) {
      for (const version of page) {
        const full = byKey.size >= request.limit || scanned++ >= MOST_SCANNED;
        if (full && last !== undefined && version.key !== last) return { byKey, next: last };
        last = version.key;
        if (version.at < since || !version.fields.some(({ field }) => touches([only], field))) continue;
        if (!byKey.has(last)) byKey.set(last, []);
        byKey.get(last)?.push(version);
      }
    }
    return { byKey, next: null };
  }

  /** Undefined where there is nothing to put back, and nothing to say. */
  private async restore(
    key: string,
    versions: KeptVersion[],
    request: RestoreRequest,
  ): Promise<RestoreItem | undefined> {
    const { keys, store, shapes } = this.tools;
    const at = versions[0]?.at ?? 0;
    const item: RestoreItem = { key, at, outcome: 'skipped', revives: false, fields: [], changedSince: [] };
    try {
      let record = await keys.get(key);
      // An earlier restore, or a client's write, may just be on its way to modern.
      if (request.apply && record.owner === 'legacy' && !isCurrent(record)) {
        await this.copier.copy(key);
        record = await keys.get(key);
      }
      const found = await this.read(key);
      const { document, changedSince } = this.undone(found?.document, versions, request.field);
      const fields = found && document !== undefined ? shapes.unequal(found.document, document) : [[]];
      item.changedSince = changedSince.map(nameOf);
      if (document === undefined) return request.field ? undefined : { ...item, why: 'It has been deleted since.' };
      if (fields.length === 0)
        return changedSince.length > 0 ? { ...item, why: 'It has changed again since.' } : undefined;
      item.revives = !found;
      item.fields = fields.map((field) => ({
        path: nameOf(field),
        now: shown(found?.document, field),
        restored: shown(document, field),
      }));
      if (!found && request.key === undefined) return { ...item, why: 'It was deleted; name its key to revive it.' };
      if (record.owner === 'modern') return { ...item, why: 'Modern owns it; roll back first.' };
      if (!isCurrent(record)) {
        return { ...item, why: `It is not current. ${reportOn(key, record, keys.conditions(await store.now())).why}` };
      }
      if (!request.apply) return { ...item, outcome: 'restorable' };
      const why = await this.write(key, record, found, document);
      return why ? { ...item, why } : { ...item, outcome: 'restored' };
    } catch (error) {
      if (!(error instanceof SideFault || error instanceof TranslationError)) throw error;
      return { ...item, why: messageOf(error) };
    }
  }

  private undone(
    current: Value | undefined,
    versions: KeptVersion[],
    field: string | undefined,
  ): ReturnType<typeof undo> {
    const { shapes, config } = this.tools;
    const differs = (a: Value, b: Value | undefined): boolean =>
      shapes.differing(shapes.stateOf('legacy', a), shapes.stateOf('legacy', b ?? null)).length > 0;
    const undoing = undo(current, versions, {
      only: field === undefined ? undefined : splitPath(field),
      // Legacy may spell a value in its own way, and fill in a list's items. An ignored field has no such allowance.
      holds: (document, at, written) =>
        sameValue(valueAt(document, at), written) ||
        (differs(document, withValue(document, at, '\0')) && !differs(document, withValue(document, at, written))),
    });
    const version = isDatabase(config.legacy) ? config.legacy.version : undefined;
    if (version === undefined || current === undefined || undoing.document === undefined) return undoing;
    return { ...undoing, document: withFields(undoing.document, current, [[version]]) };
  }

  private async read(key: string): Promise<Reading | undefined> {
    const { sides, absence } = this.tools;
    return (await sides.legacy.read(key)) ?? absence.confirmAbsence('legacy', key);
  }

  /** Writes as a client would, but alone, since the document was read before. Gives the reason if it did not take. */
  private async write(
    key: string,
    seen: KeyRecord,
    found: Reading | undefined,
    document: Value,
  ): Promise<string | undefined> {
    const { keys, sides, store, config, clock, inserts, shapes, log } = this.tools;
    const { timeout } = sides.legacy;
    const prepared = sides.legacy.prepare(key, document, found);
    const id = keys.leaseId();
    const why = await inserts.guard('legacy', prepared, async (): Promise<string> => {
      const deadline = clock.now() + timeout;
      const lease = await keys.change(key, true, (record, { now }) => {
        if (record.owner !== 'legacy' || record.version !== seen.version || !isCurrent(record)) return undefined;
        const times = { since: now, deadline: now + timeout, until: now + timeout + config.settle };
        const begun: ClientWrite = { id, holder: store.holder, side: 'legacy', ...times, exclusive: true };
        beginWrite(record, begun);
        return begun;
      });
      if (!lease) return 'It changed just now; run the restore again.';
      let outcome: WriteOutcome = 'applied';
      try {
        await prepared.send(deadline).catch((error) => {
          outcome = error instanceof SideFault && !error.facts.doubt ? 'failed' : 'doubt';
          throw error;
        });
        const readBack = await this.read(key);
        if (!readBack && prepared.inserts) throw await inserts.stop('legacy', key, prepared);
        if (!readBack) return 'Legacy accepted the write, but does not have the entity.';
        const [meant, kept] = [document, readBack.document].map((each) => shapes.stateOf('legacy', each)) as [
          Value,
          Value,
        ];
        const lost = shapes.differing(meant, kept).filter((field) => !isStamp(field, valueAt(kept, field)));
        return lost.length > 0 ? `Legacy accepted the write, but did not keep ${namesOf(lost)}.` : '';
      } finally {
        await keys.change(key, false, (record, { now }) => endWrite(record, lease, outcome, now, config.settle));
      }
    });
    if (!why) log.info({ key }, 'restored on legacy');
    return why || undefined;
  }
}
