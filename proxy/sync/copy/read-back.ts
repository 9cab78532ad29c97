import { isDatabase } from '../../../config/sections/database.js';
import { type Field, other } from '../rules/record.js';
import type { Verdict } from '../rules/verdicts.js';
import type { AttemptParts } from './attempt-parts.js';
import { namesOf, touches, valueAt, withFields } from './fields.js';
import type { OwnerChanges, Trip } from './owner-changes.js';
import { textOf } from './shapes.js';

/** Says whether the follower now holds the owner's state, and if not, whose doing that is. */
export function judgeReadBack(parts: AttemptParts, changes: OwnerChanges, trip: Trip): Verdict {
  const { shapes } = parts.tools;
  const { record } = parts.claim;
  const { written, readBack } = trip;
  const different = shapes.differing(changes.owner, readBack);
  const lost = changes.lostOn(trip);
  const agreed = textOf(readBack);
  const uneven = { fields: shapes.uneven(record.owner, changes.owner, readBack), terms: shapes.terms };
  if (different.length === 0 && lost.length === 0) return { kind: 'agreed', agreed, uneven };

  const rehearsed = record.beforeRehearsal !== undefined;
  const own = rehearsed ? [] : ownChanges(parts, trip).filter((field) => touches(different, field));
  if (own.length > 0) return { kind: 'again', agreed: textOf(withFields(readBack, written, own)) };

  const side = other(record.owner);
  const clients = [...lost, ...changes.fromWrites(different)];
  const advice =
    clients.length > 0
      ? `a client's write changed ${namesOf(clients)}, so ${side} must be made to keep it: see the mapping and sync.${side}`
      : 'map it, or list it in sync.ignore if the sides may differ there';
  const error = `${namesOf([...different, ...lost])} did not survive the copy to ${side}; ${advice}`;
  const tokens = clients.flatMap((field) => (valueAt(changes.owner, field) === undefined ? [] : changes.tokens(field)));
  const failure = { kind: 'failed', blame: 'data', behind: true, lost: tokens } as const;
  // Whatever is left on modern may be the rehearsal's, so none of it is noted as modern's state.
  if (rehearsed) return { ...failure, error: `modern could not be put right after a rehearsal: ${error}` };
  return { ...failure, error, agreed, uneven };
}

/**
 * A field that the copy left alone and that changed all the same is the follower's own change, made just now. So is
 * the default that legacy's table gave a new row.
 */
function ownChanges({ tools, claim }: AttemptParts, { before, written, readBack }: Trip): Field[] {
  const { shapes, config } = tools;
  const changed = shapes.differing(written, readBack);
  if (before !== undefined) {
    const sent = shapes.differing(before, written);
    return changed.filter((field) => !touches(sent, field));
  }
  const newRow = claim.record.owner === 'modern' && isDatabase(config.legacy);
  return newRow ? changed.filter((field) => valueAt(written, field) === undefined) : [];
}
