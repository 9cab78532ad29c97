import { parseJson, stringifyJson, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { mayWriteLegacy, messageOf } from '../context.js';
import type { Copier } from '../copy/copier.js';
import type { Tools } from '../copy/options.js';
import { beginRehearsal, endRehearsal } from '../rules/rehearsals.js';
import type { Reading } from '../sides/side.js';
import type { Rehearsal, RehearsalResult, RehearsedStates, WriteOutcome } from '../types.js';

/** No rehearsal runs while a client could see it in a list from modern. */
export class RehearsalConditions {
  /** On the monotonic clock: until when a tester's list may be on its way to modern. */
  private listedUntil = Number.NEGATIVE_INFINITY;
  /** Testers may ask for lists through other proxies, unknown to this one. */
  private readonly listedElsewhere: boolean;

  constructor(private readonly tools: Tools) {
    const { routes, always } = tools.migration;
    const hasLists = routes.some(({ match, key, side }) => match.method === 'GET' && !key && side !== 'legacy');
    this.listedElsewhere = tools.store.shared && always !== undefined && hasLists;
  }

  noteListOnModern(): void {
    const { toggles, clock, timeouts, config } = this.tools;
    if (toggles.values().lists === 0) this.listedUntil = clock.now() + config.wait + timeouts.modern;
  }

  areAllowed(): boolean {
    const { toggles, terms, capture, clock } = this.tools;
    const testers = clock.now() < this.listedUntil || (this.listedElsewhere && toggles.alwaysInForce());
    const lists = toggles.values().lists > 0 || testers;
    return mayWriteLegacy(toggles) && !lists && !terms.superseded() && !capture?.behind();
  }
}

/** A rehearsal that was reserved with a client's write. To the ledger it is a copy's write to modern. */
export class ReservedRehearsal implements Rehearsal {
  constructor(
    private readonly tools: Tools,
    private readonly copier: Copier,
    private readonly key: string,
    /** The ID of the write's lease, and the state that the sides had agreed on before the write. */
    private readonly reserved: { id: string; agreed: string },
    private readonly conditions: RehearsalConditions,
  ) {}

  async run(send: (deadline: number) => Promise<WriteOutcome>): Promise<RehearsalResult> {
    const { keys, sides, shapes, clock, config, log } = this.tools;
    const { key, reserved } = this;
    const timeout = this.tools.timeouts.modern;
    let outcome: WriteOutcome = 'unsent';
    try {
      const agreed = parseJson(reserved.agreed);
      const [earlier, onLegacy] = await Promise.all([sides.modern.read(key), this.read('legacy')]);
      const before = { legacy: agreed, modern: this.stateOf('modern', earlier) };
      // Modern's own change must be merged or disputed, and not written over.
      if (!earlier || shapes.differing(before.modern as Value, agreed).length > 0) {
        return this.skip('modern had changed by itself');
      }
      if (!this.conditions.areAllowed()) return this.skip('the toggles changed');
      const legacy = this.stateOf('legacy', onLegacy);
      const deadline = clock.now() + timeout;
      const begun = await keys.change(key, true, (record, { now }) => {
        const times = { deadline: now + timeout, until: now + timeout + config.settle };
        return beginRehearsal(record, reserved.id, stringifyJson(earlier.document), times, now);
      });
      if (!begun) return this.skip('another write came between');

      outcome = 'doubt';
      outcome = await send(deadline);
      const states = outcome === 'doubt' || outcome === 'unsent' ? undefined : await this.states(before, legacy);
      // Once the lease is lost, a copy may have put modern right before it was read.
      const held = await this.release(outcome === 'doubt');
      await this.copier.copy(key).catch(() => {});
      return { kind: 'sent', states: held ? states : undefined };
    } catch (error) {
      log.debug({ key, reason: messageOf(error) }, 'a rehearsal failed');
      await this.release(outcome === 'doubt');
      if (outcome !== 'unsent') return { kind: 'sent', states: undefined };
      return { kind: 'skipped', why: 'a side or the store could not be read' };
    }
  }

  cancel(): void {
    void this.release(false);
  }

  private skip(why: string): RehearsalResult {
    this.cancel();
    return { kind: 'skipped', why };
  }

  private async states(
    before: RehearsedStates['before'],
    legacy: Value | undefined,
  ): Promise<RehearsedStates | undefined> {
    try {
      const modern = this.stateOf('modern', await this.read('modern'));
      const whole = legacy === modern ? [] : [[]];
      const differing =
        legacy === undefined || modern === undefined ? whole : this.tools.shapes.differing(legacy, modern);
      return { before, after: { legacy, modern }, differing };
    } catch {
      return undefined;
    }
  }

  /** If the store is away, the lease runs out by itself. */
  private release(doubt: boolean): Promise<boolean> {
    const { id } = this.reserved;
    return this.tools.keys.change(this.key, false, (record) => endRehearsal(record, id, doubt)).catch(() => false);
  }

  private async read(side: Side): Promise<Reading | undefined> {
    return (await this.tools.sides[side].read(this.key)) ?? this.tools.absence.confirmAbsence(side, this.key);
  }

  private stateOf(side: Side, reading: Reading | undefined): Value | undefined {
    return reading && this.tools.shapes.stateOf(side, reading.document);
  }
}
