import { getField, isFields, type Value } from '../../../acl/index.js';
import type { Rules, Segment } from '../../diff/rules.js';
import { type Change, type Place, trailOf } from '../../diff/walk.js';
import { clip } from './paths.js';
import { REDACTED, type Redactor } from './redact.js';

const LONGEST_VALUE = 200;
const LONGEST_LINE = 110;
const NEIGHBOURS = 3;
const LEAD_IN = 40;

type Pair<Of> = [Of, Of];

interface ShownPlace {
  place: Place;
  rules: Rules;
  hidden: boolean;
}

/** The place of a change, or the hidden field that it lies in: even the names below that may be secret. */
export function shownPlaceOf({ place }: Change, redactor: Redactor): ShownPlace {
  let { rules } = redactor;
  if (rules.effects.redact) return { place: trailOf(place)[0]?.parent ?? place, rules, hidden: true };
  for (const step of trailOf(place)) {
    const segment = (step.segments[0] ?? step.segments[1]) as Segment;
    rules = rules.below(segment);
    const hidden = step.parent?.values.some((parent) => redactor.hidesField(parent, segment, rules));
    if (hidden) return { place: step, rules, hidden };
  }
  return { place, rules, hidden: false };
}

const segmentsOf = (value: Value | undefined): Segment[] =>
  Array.isArray(value) ? [...value.keys()] : isFields(value) ? Object.keys(value) : [];

function memberOf(value: Value | undefined, segment: Segment): Value | undefined {
  if (Array.isArray(value)) return value[Number(segment)];
  return isFields(value) ? getField(value, String(segment)) : undefined;
}

/** Writes parts of two documents, redacted before they are cut, and in time that depends on what is written. */
export class Excerpts {
  constructor(
    private readonly redactor: Redactor,
    private readonly scrub: (text: string) => string,
  ) {}

  private member(parent: Value | undefined, segment: Segment, rules: Rules, room: number): string {
    const below = rules.below(segment);
    const name = typeof segment === 'number' ? '' : `${this.text(segment, rules, room)}: `;
    const hidden = this.redactor.hidesField(parent, segment, below);
    return name + (hidden ? REDACTED : this.text(memberOf(parent, segment) ?? null, below, room - name.length));
  }

  private text(value: Value, rules: Rules, room: number): string {
    if (room <= 0) return '…';
    if (typeof value === 'string') return JSON.stringify(clip(this.scrub(value), room));
    if (!Array.isArray(value) && !isFields(value)) return this.scrub(String(value));
    let inside = '';
    for (const segment of segmentsOf(value)) {
      if (inside.length >= room) break;
      inside += (inside && ', ') + this.member(value, segment, rules, room - inside.length - 1);
    }
    return Array.isArray(value) ? `[${inside}]` : `{${inside}}`;
  }

  /** Long texts are shown from just before where they part. */
  private fromParting(texts: Pair<string>): Pair<string> {
    const [a, b] = texts.map(this.scrub) as Pair<string>;
    let same = 0;
    while (same < a.length && a[same] === b[same]) same++;
    if (same < LONGEST_VALUE - LEAD_IN) return texts;
    return [a, b].map((text) => `…${text.slice(same - LEAD_IN).toWellFormed()}`) as Pair<string>;
  }

  values({ place, rules, hidden }: ShownPlace): Pair<string | null> {
    const [a, b] = place.values;
    const values = typeof a === 'string' && typeof b === 'string' ? this.fromParting([a, b]) : [a, b];
    return values.map((value) => {
      if (value === undefined) return null;
      return hidden ? REDACTED : clip(this.text(value, rules, LONGEST_VALUE), LONGEST_VALUE + 2);
    }) as Pair<string | null>;
  }

  private lines(parent: Value | undefined, all: Segment[], around: Segment | undefined, rules: Rules): string {
    const start = Math.max(0, all.indexOf(around ?? 0) - NEIGHBOURS);
    const end = start + 2 * NEIGHBOURS + 1;
    const lines = all
      .slice(start, end)
      .filter((segment) => memberOf(parent, segment) !== undefined)
      .map((segment) => clip(this.member(parent, segment, rules, LONGEST_LINE), LONGEST_LINE));
    return [...(start > 0 ? ['…'] : []), ...lines, ...(end < all.length ? ['…'] : [])].join('\n');
  }

  /** One line for each neighbour of the place; for a wrong order, for each item from the first that moved. */
  context(change: Change, shown: ShownPlace): Pair<string> {
    const { place } = shown;
    const ofItems = change.kind === 'order' && !shown.hidden;
    const parent = ofItems ? place : place.parent;
    if (!parent) return this.values(shown).map((value) => value ?? '') as Pair<string>;
    const { rules } = shownPlaceOf({ ...change, place: parent }, this.redactor);
    const [a, b] = parent.values;
    const all = [...new Set([...segmentsOf(a), ...segmentsOf(b)])];
    const moved = (at: Segment): boolean => JSON.stringify(memberOf(a, at)) !== JSON.stringify(memberOf(b, at));
    const [left, right] = ofItems ? [all.find(moved)] : place.segments;
    return [this.lines(a, all, left ?? right, rules), this.lines(b, all, right ?? left, rules)];
  }
}
