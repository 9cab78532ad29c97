import { type BodyLimits, LimitError, type Mapping, type Mappings, parseJson, type Value } from '../../../acl/index.js';
import type { MigrationConfig } from '../../../config/schema.js';
import type { Side } from '../../../config/values.js';
import { compileRules, Rules, type Segment } from '../../diff/rules.js';
import { type Change, diff, type Place, pathOf, trailOf } from '../../diff/walk.js';
import { lastNameOn, leavesOf, textOf } from './leaves.js';
import { isIdName, OwnValues } from './own-values.js';
import { isOwnId, readsLikeClock, type SentValues, timeBetween } from './stamps.js';
import type { OwnValue, StoredStates } from './types.js';

/** A clock that shows whole seconds does not move for a second write in the same one. */
const ONE_TICK = 2000;
const EXACT = Rules.of([]);

const segmentsOn = (side: 0 | 1, place: Place): (Segment | undefined)[] =>
  trailOf(place).map(({ segments }) => segments[side]);

/** What a write did to one side's state. */
class Effect {
  private readonly kinds: Map<string, Change['kind']>;

  /** `side` is the one that `after` has in the places that are asked about. */
  constructor(
    before: Value | undefined,
    after: Value | undefined,
    private readonly side: 0 | 1,
  ) {
    const changes = diff(before, after, EXACT).filter(({ kind }) => kind !== 'order');
    this.kinds = new Map(changes.map(({ kind, place }) => [JSON.stringify(segmentsOn(1, place)), kind]));
  }

  /** `extra` where the write added the place, or something around it; undefined where it left it alone. */
  at(place: Place): Change['kind'] | undefined {
    const segments = segmentsOn(this.side, place);
    for (let length = 0; length <= segments.length; length++) {
      const kind = this.kinds.get(JSON.stringify(segments.slice(0, length)));
      if (kind) return kind;
    }
    return undefined;
  }
}

export interface StateDifferences {
  changes: Change[];
  /** The stamps and new IDs that the write left. */
  ownValues: OwnValue[];
  /** The IDs that the entity held before it. */
  earlierIds: Set<string>;
}

/** Compares what a rehearsed write left on the two sides. Legacy is on the left. */
export class StateDiffer {
  private readonly rules: Rules;
  private readonly rulesWithoutIgnore: Rules;
  private readonly mapping: Mapping | undefined;

  constructor(
    migration: MigrationConfig,
    mappings: Mappings,
    private readonly limits: BodyLimits,
  ) {
    const { compare, sync } = migration;
    this.mapping = mappings.get(sync?.mapping ?? '');
    this.rules = compileRules({ ...compare, ignore: [...compare.ignore, ...(sync?.ignore ?? [])] });
    this.rulesWithoutIgnore = compileRules({ ...compare, ignore: [] });
  }

  private read(states: Record<Side, string | undefined>): Record<Side, Value | undefined> {
    const parsed = (text: string | undefined): Value | undefined => {
      if (text !== undefined && text.length > this.limits.body) throw new LimitError('body', this.limits.body);
      return text === undefined ? undefined : parseJson(text);
    };
    return { legacy: parsed(states.legacy), modern: parsed(states.modern) };
  }

  /** Throws LimitError for a state beyond `limits.body`. */
  compare(states: StoredStates, sent: SentValues): StateDifferences {
    const [before, after] = [this.read(states.before), this.read(states.after)];
    const [legacy, modern] = [new Effect(before.legacy, after.legacy, 0), new Effect(before.modern, after.modern, 1)];

    function ownValueAt({ kind, place }: Change): OwnValue[] {
      const [a, b] = place.values.map(textOf);
      if (kind !== 'value' || a === undefined || b === undefined) return [];
      const effects = [legacy.at(place), modern.at(place)];
      const newId =
        effects.every((effect) => effect === 'extra') && isOwnId(pathOf(place)) && !sent.hasField(pathOf(place), a);
      const stamp = effects.every(Boolean)
        ? sent.areStamps(a, b)
        : readsLikeClock(a, b) && timeBetween(a, b) <= ONE_TICK;
      return newId || stamp ? [{ legacy: a, modern: b, name: lastNameOn(pathOf(place)) }] : [];
    }

    const all = diff(after.legacy, after.modern, this.rulesWithoutIgnore);
    const refusedByCopy = ({ place }: Change): boolean => {
      const path = pathOf(place);
      return states.differing.some((field) => field.every((name, at) => name === (path[at] ?? name)));
    };
    // No ignore rule covers a client's change that legacy kept and modern lost.
    const lost = ({ place }: Change): boolean =>
      sent.hasField(pathOf(place), place.values[0]) && legacy.at(place) !== undefined && modern.at(place) === undefined;
    const unmapped = ({ kind, place }: Change): boolean =>
      kind === 'missing' && this.mapping?.omits(pathOf(place)) === true;

    const ownValues = all.flatMap(ownValueAt);
    const own = new OwnValues(ownValues.filter(({ name }) => isIdName(name)));
    const counted = [...diff(after.legacy, after.modern, this.rules).filter(refusedByCopy), ...all.filter(lost)];
    const ids = leavesOf(before.legacy).filter(({ path }) => isOwnId(path));
    return {
      changes: counted.filter(
        (change) => !unmapped(change) && ownValueAt(change).length === 0 && !own.explains(change),
      ),
      ownValues,
      earlierIds: new Set(ids.map(({ text }) => text)),
    };
  }
}

/** The stamps and new IDs among the differences between a rehearsed write's two answers. */
export function ownValuesInAnswer(
  changes: Change[],
  status: number,
  sent: SentValues,
  earlierIds: ReadonlySet<string>,
): OwnValue[] {
  return changes.flatMap(({ kind, place }) => {
    const path = pathOf(place);
    const name = lastNameOn(path);
    const created = status === 201 && name === 'header:location';
    const [legacy, modern] = place.values.map((value) => (created ? textOf(value)?.split('/').at(-1) : textOf(value)));
    if (kind !== 'value' || legacy === undefined || modern === undefined) return [];
    const newId = isOwnId(path) && (status === 201 || !(sent.has(legacy) || earlierIds.has(legacy)));
    return created || newId || sent.areStamps(legacy, modern) ? [{ legacy, modern, name }] : [];
  });
}
