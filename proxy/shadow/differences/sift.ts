import { isFields, sameValue, type Value } from '../../../acl/index.js';
import { type Change, type Place, trailOf } from '../../diff/walk.js';
import type { Stability } from './types.js';

type Compare = (left: Value | undefined, right: Value | undefined) => Change[];

/** Names a place in one of the two documents, so that it can be found in another diff of that document. */
const idIn = (side: 0 | 1, place: Place): string =>
  JSON.stringify(trailOf(place).map(({ segments }) => segments[side]));

const isAbsence = ({ kind }: Change): boolean => kind === 'missing' || kind === 'extra';

/** One further answer, seen against the first answer and against the other side's. */
class RepeatedAnswer {
  /** What this answer holds where it departs from the first. */
  readonly departures = new Map<string, Value | undefined>();
  /** For each array or object that gained or lost members: what it is now, and how many it gained. */
  readonly members = new Map<string, { value: Value | undefined; gained: number }>();
  readonly againstOther = new Map<string, Change['kind']>();

  constructor(first: Value | undefined, again: Value | undefined, other: Value | undefined, compare: Compare) {
    for (const change of compare(first, again)) {
      const { place, kind } = change;
      if (!isAbsence(change) || !place.parent) this.departures.set(idIn(0, place), place.values[1]);
      else {
        const id = idIn(0, place.parent);
        const gained = (this.members.get(id)?.gained ?? 0) + Number(kind === 'extra');
        this.members.set(id, { value: place.parent.values[1], gained });
      }
    }
    for (const { place, kind } of compare(again, other)) this.againstOther.set(idIn(1, place), kind);
  }
}

const turnsIn = (values: (Value | undefined)[]): number =>
  values.filter((value, at) => at > 0 && !sameValue(value, values[at - 1])).length;

interface Variation {
  /** How often the answering side changed its answer here. */
  turns: number;
  /** Whether that variation could account for the difference. */
  explains: boolean;
}

function variationOfValue({ kind, place }: Change, looks: RepeatedAnswer[]): Variation {
  const id = idIn(0, place);
  const [first] = place.values;
  const turns = turnsIn([first, ...looks.map(({ departures }) => (departures.has(id) ? departures.get(id) : first))]);
  const rightType = (look: RepeatedAnswer): boolean => look.againstOther.get(idIn(1, place)) === 'value';
  return { turns, explains: kind === 'value' || kind === 'order' || looks.some(rightType) };
}

/** Items that come and go explain a missing or extra item; names that come and go explain as many extra names. */
function variationOfMembers(parent: Place, looks: RepeatedAnswer[]): (change: Change) => Variation {
  const id = idIn(0, parent);
  const [first, other] = parent.values;
  const seen = looks.map(({ members }) => members.get(id) ?? { value: first, gained: 0 });
  const namesOf = (value: Value | undefined): Value =>
    isFields(value) ? Object.keys(value).sort() : Array.isArray(value) ? value.length : 1;
  if (!isFields(first) || !isFields(other)) {
    const turns = turnsIn([first, ...seen.map(({ value }) => value)]);
    const resized = seen.some(({ value }) => namesOf(value) !== namesOf(first));
    return () => ({ turns, explains: resized });
  }
  const turns = turnsIn([first, ...seen.map(({ value }) => value)].map(namesOf));
  const extra = Object.keys(other).filter((name) => !Object.hasOwn(first, name)).length;
  const churns = seen.some(({ gained }) => gained >= extra);
  return ({ kind }) => ({ turns, explains: kind === 'extra' && churns });
}

/** The differences between the answering side's first document and the other side's, each with its stability. */
export function sift(own: (Value | undefined)[], other: Value | undefined, compare: Compare): [Change, Stability][] {
  const [first, ...later] = own;
  const changes = compare(first, other);
  if (changes.length === 0) return [];
  if (later.every((again) => sameValue(first, again))) return changes.map((change) => [change, 'stands']);
  const looks = later.map((again) => new RepeatedAnswer(first, again, other, compare));
  const parents = new Map<Place, (change: Change) => Variation>();

  function variationOf(change: Change): Variation {
    const { parent } = change.place;
    if (!isAbsence(change) || !parent) return variationOfValue(change, looks);
    const variation = parents.get(parent) ?? variationOfMembers(parent, looks);
    parents.set(parent, variation);
    return variation(change);
  }

  return changes.map((change) => {
    const id = idIn(1, change.place);
    const agreed = looks.some(({ againstOther }) => !againstOther.has(id));
    const { turns, explains } = variationOf(change);
    if (!agreed && !(explains && turns > 0)) return [change, 'stands'];
    return [change, turns > 1 ? 'varies' : agreed ? 'settled' : 'changed'];
  });
}
