import { isFields, parseJson, type Value } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import { Refusal } from '../refusal.js';
import { ledgerPages } from '../store/pages.js';
import type { KeyedRow } from '../store/types.js';
import { forEachAtOnce } from './background.js';
import { type Context, mayWriteLegacy } from './context.js';
import type { Copier } from './copy/copier.js';
import { nameOf } from './copy/fields.js';
import { reportOn } from './explain.js';
import type { Faults } from './faults.js';
import type { Field, KeyRecord } from './rules/record.js';
import { recordOf } from './rules/row.js';
import type { Conflict, KeyReport, Page } from './types.js';

/** The paths of a state's values. An array is one value. */
function pathsIn(state: Value, at: Field = []): Field[] {
  const entries = isFields(state) ? Object.entries(state) : [];
  return entries.length === 0 ? [at] : entries.flatMap(([name, inner]) => pathsIn(inner, [...at, name]));
}

function conflictOf({ mapping }: Context, key: string, { owner, conflict }: KeyRecord): Conflict | undefined {
  if (!conflict) return undefined;
  const { version: _version, ...shown } = conflict;
  const paths = conflict.legacy && conflict.modern ? pathsIn(parseJson(conflict.legacy)) : [];
  const unmapped = paths.filter((path) => mapping.omits(path)).map(nameOf);
  return { key, owner, ...shown, fields: conflict.fields.map(nameOf), ...(unmapped.length > 0 && { unmapped }) };
}

/** Dead keys and conflicts: what waits for a person. */
export class StuckKeys {
  constructor(
    private readonly context: Context,
    private readonly copier: Copier,
    private readonly faults: Faults,
  ) {}

  async inspect(key: string): Promise<KeyReport> {
    const { keys, store } = this.context;
    return reportOn(key, await keys.get(key), keys.conditions(await store.now()));
  }

  async reports(rows: KeyedRow[]): Promise<KeyReport[]> {
    const conditions = this.context.keys.conditions(await this.context.store.now());
    return rows.map((row) => reportOn(row.key, recordOf(row), conditions));
  }

  async dead(page: Page): Promise<KeyReport[]> {
    return this.reports(await this.scan('dead', page));
  }

  async retry(key?: string): Promise<number> {
    // One key's copy may need the writes that a fault has stopped, but says nothing of a lost create.
    await this.faults.clear(key === undefined ? undefined : 'create-without-key');
    if (key !== undefined) return Number(await this.revive(key));
    let count = 0;
    for await (const rows of ledgerPages(this.context.keys.ledger, { trouble: 'dead' })) {
      await forEachAtOnce(rows, this.context.config.concurrency, async (row) => {
        if (await this.revive(row.key)) count++;
      });
    }
    return count;
  }

  async conflicts(page: Page): Promise<Conflict[]> {
    return (await this.scan('conflict', page)).flatMap((row) => conflictOf(this.context, row.key, recordOf(row)) ?? []);
  }

  async conflict(key: string): Promise<Conflict | undefined> {
    return conflictOf(this.context, key, await this.context.keys.get(key));
  }

  async resolve(key: string, keep: Side): Promise<KeyReport> {
    const { keys, clock, config, log } = this.context;
    if (!(await this.conflict(key))) throw new Refusal(`Key ${key} is not in conflict.`, 404);
    const giveUpAt = clock.now() + 2 * config.wait;
    for (;;) {
      const { status, why } = await this.copier.copy(key, { insist: true, decisive: true, keep });
      if (status === 'disputed') throw new Refusal(`Key ${key} is still in conflict: ${why}`);
      if (status === 'failed' || status === 'outage') throw new Refusal(`Key ${key} could not be copied: ${why}`, 502);
      if (status === 'held') throw new Refusal(`Resolving ${key} needs a write to legacy; turn sync on first.`);
      if (status !== 'busy' || !(await this.conflict(key))) break;
      if (clock.now() > giveUpAt) throw new Refusal(`Key ${key} is being written; try again in a moment.`);
      await keys.nextChange(key);
    }
    log.info({ key, side: keep }, 'conflict resolved');
    return this.inspect(key);
  }

  private async revive(key: string): Promise<boolean> {
    const revived = await this.context.keys.change(key, false, (record) => {
      if (!record.failure) return false;
      delete record.failure;
      delete record.retryAt;
      // The person accepts a copy under this proxy's mapping, whatever the writes were served under.
      if (record.uncopied) delete record.uncopied.terms;
      return true;
    });
    // The relay is at rest, but a copy to modern may be made on demand.
    if (revived && !mayWriteLegacy(this.context.toggles)) await this.copier.copy(key);
    return revived;
  }

  private scan(trouble: 'dead' | 'conflict', { after, limit }: Page): Promise<KeyedRow[]> {
    return this.context.keys.ledger.scan({ trouble, limit, after });
  }
}
