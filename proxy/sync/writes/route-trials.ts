import type { Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { qualifierOf } from '../../routing/label.js';
import { type Context, messageOf } from '../context.js';
import { OwnerChanges } from '../copy/owner-changes.js';
import { nameIn, tokensOf } from '../copy/tokens.js';
import type { KeyRecord } from '../rules/record.js';
import type { Trial } from '../rules/uncopied.js';
import type { CopyClaim } from '../rules/verdicts.js';
import type { UnseenRoute } from '../types.js';

/** By route and side: true once a write has shown in `read`, and until then the number that have not. */
type Shown = Record<string, Partial<Record<Side, number | true>>>;

/**
 * A copy carries what `read` gives, so a write that changes anything else, such as a list of comments, stays on the
 * side that took it. Each route is tried on each side until one of its writes shows; after that it costs nothing.
 */
export class RouteTrials {
  private readonly document: string;
  private readonly proven: Record<Side, Set<string>> = { legacy: new Set(), modern: new Set() };
  private unsaved: { route: string; side: Side; shown: boolean }[] = [];
  private saving: Promise<void> | undefined;

  constructor(private readonly context: Context) {
    this.document = `route-trials/${context.name}`;
  }

  isProven(route: string, side: Side): boolean {
    return this.proven[side].has(route);
  }

  /** Call after a copy that agreed, with the record as it left it and the owner's state. */
  judge({ record: before }: CopyClaim, after: KeyRecord, owner: Value): void {
    const trials = before.uncopied?.trials;
    if (!trials?.length) return;
    const changes = new OwnerChanges(this.context.shapes, before, owner);
    if (changes.agreed === null) return;
    const changed = changes.any();
    const [held, earlier] = [new Set(tokensOf(owner)), new Set(tokensOf(changes.agreed))];
    const names = new Set([...held].map(nameIn));
    const alone = ({ route }: Trial): boolean =>
      [before, after].every(({ uncopied, writes, announced }) => {
        const others = [uncopied, ...writes.map(({ facts }) => facts ?? {})];
        return announced === undefined && others.every((facts) => !facts || facts.route === route);
      });
    for (const trial of trials) {
      const named = trial.tokens.filter((token) => names.has(nameIn(token)));
      const shown = changed && (alone(trial) || named.some((token) => held.has(token) && !earlier.has(token)));
      // A write that asked for what was there already shows nothing, and nor does one among others that it may share in.
      const needless = named.length > 0 && named.every((token) => held.has(token));
      const mixed = changed && (named.length > 0 || trial.tokens.length === 0);
      if (shown || !(needless || mixed)) this.note(trial, shown);
    }
  }

  async saved(): Promise<void> {
    await this.saving;
  }

  async unseen(): Promise<UnseenRoute[]> {
    const { store, migration } = this.context;
    await this.saved();
    const stored = (await store.documents.get<Shown>(this.document)) ?? {};
    const movable = migration.routes.filter(({ side }) => side !== 'legacy');
    const labels = new Set(movable.map(({ match, when }) => `${match.method} ${match.path}${qualifierOf(when)}`));
    const count = (noted: number | true | undefined): number => (typeof noted === 'number' ? noted : 0);
    // Legacy also gets the odd writes that modern cannot take, which say little of a route that modern has proven.
    return Object.entries(stored)
      .filter(([, { modern }]) => modern !== true)
      .map(([route, { legacy, modern }]) => ({ route, writes: { legacy: count(legacy), modern: count(modern) } }))
      .filter(({ route, writes }) => labels.has(route) && writes.legacy + writes.modern > 0);
  }

  private note({ route, side }: Trial, shown: boolean): void {
    if (this.isProven(route, side)) return;
    if (shown) this.proven[side].add(route);
    this.unsaved.push({ route, side, shown });
    this.saving ??= this.save();
  }

  private async save(): Promise<void> {
    const { store, log } = this.context;
    while (this.unsaved.length > 0) {
      const notes = this.unsaved;
      this.unsaved = [];
      try {
        const saved = await store.documents.update<Shown, Shown>(this.document, (stored) => {
          const next = structuredClone(stored ?? {});
          for (const { route, side, shown } of notes) {
            const noted = next[route]?.[side] ?? 0;
            next[route] = { ...next[route], [side]: shown || noted === true || noted + 1 };
          }
          return { next, result: next };
        });
        for (const { route, side } of notes) if (saved[route]?.[side] === true) this.proven[side].add(route);
      } catch (error) {
        for (const { route, side } of notes) this.proven[side].delete(route);
        log.debug({ reason: messageOf(error) }, 'what writes showed was not saved');
      }
    }
    this.saving = undefined;
  }
}
