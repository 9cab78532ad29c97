import type { Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Dispute } from '../rules/record.js';
import type { CopyClaim, Verdict } from '../rules/verdicts.js';
import type { Reading } from '../sides/side.js';
import type { CopyOptions, Tools } from './options.js';
import { textOf } from './shapes.js';
import type { SideReads } from './side-reads.js';
import type { CopyWriter } from './writer.js';

/** Milliseconds that an announcement may trail the change that it is about, before that change is a conflict. */
const ANNOUNCEMENT_GRACE = 2000;

/** What the steps of one attempt share. */
export interface AttemptParts {
  tools: Tools;
  key: string;
  claim: CopyClaim;
  options: CopyOptions;
  reads: SideReads;
  writer: CopyWriter;
}

export function stateOf({ tools }: AttemptParts, side: Side, reading: Reading | undefined): Value | undefined {
  return reading && tools.shapes.stateOf(side, reading.document);
}

export function disputed(
  { tools, claim, options }: AttemptParts,
  { kind, fields, why }: Pick<Dispute, 'kind' | 'fields' | 'why'>,
  owner: Value | undefined,
  follower: Value | undefined,
): Verdict & { kind: 'disputed' } {
  const { settle } = tools.config;
  const [legacy = null, modern = null] = (claim.record.owner === 'legacy' ? [owner, follower] : [follower, owner]).map(
    (state) => (state === undefined ? undefined : textOf(state)),
  );
  const grace = kind === 'missing' ? settle : kind === 'unannounced' ? Math.min(settle, ANNOUNCEMENT_GRACE) : 0;
  return { kind: 'disputed', dispute: { kind, fields, why, legacy, modern }, grace: options.decisive ? 0 : grace };
}
