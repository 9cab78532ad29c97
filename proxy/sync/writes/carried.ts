import type { Value } from '../../../acl/index.js';
import { parseFieldPath } from '../../../config/field-path.js';
import { type Context, mayWriteLegacy } from '../context.js';
import { digest, isTime, type Leaf, leavesOf, nameOfLeaf, plainName, tokenOf } from '../copy/tokens.js';
import { isCurrent, type KeyRecord } from '../rules/record.js';
import type { WriteFacts } from '../rules/uncopied.js';
import type { WriteIntent } from '../types.js';
import type { RouteTrials } from './route-trials.js';

const MOST_CLAIMS = 256;
const MOST_TRIED = 16;
const MOST_NAMES = 32;
/** Milliseconds by which a side's own stamp can differ from the store's clock, whatever its time zone. */
const ANY_ZONE = 15 * 3_600_000;

/** Gives the body, which is decoded at most once. */
export function once(body: WriteIntent['body']): () => Value | undefined {
  let decoded: { value: Value | undefined } | undefined;
  return () => {
    decoded ??= { value: body?.() };
    return decoded.value;
  };
}

/** Works out what the ledger must remember of a client's request. With no ignore rule and a proven route it reads none of it. */
export class CarriedValues {
  /** For each ignore rule, the pieces of its last name. A request's value may fall under it only if its path has them. */
  private readonly ignored: string[][];

  constructor(
    private readonly context: Context,
    private readonly trials: RouteTrials,
  ) {
    this.ignored = context.shapes.ignore.map((path) => {
      const names = (parseFieldPath(path) ?? []).flatMap((step) => (step.type === 'field' ? [step.name] : []));
      return (names.at(-1) ?? '').split('*').map(plainName);
    });
  }

  /** `record` is as it was before the write. */
  ofWrite(key: string, intent: WriteIntent, record: KeyRecord, now: number): WriteFacts {
    const { route, body, deletes, pinned } = intent;
    const side = record.owner;
    const facts: WriteFacts = { route, terms: this.termsOn(side) };
    const tried = route !== undefined && !pinned && !this.trials.isProven(route, side) && !this.waits(route, record);
    if (deletes || !body || (this.ignored.length === 0 && !tried)) return facts;
    const leaves = this.leaves(body);
    if (tried) {
      const tokens = leaves
        .filter(({ text }) => text !== key)
        .slice(0, MOST_TRIED)
        .map(tokenOf);
      facts.trials = [{ route, side, tokens }];
    }
    if (this.ignored.length === 0) return facts;
    const current = isCurrent(record);
    // Before the last write is copied, a time from just now may be that write's stamp, sent back.
    const echoed = ({ text }: Leaf): boolean => !current && isTime(text) && Math.abs(Date.parse(text) - now) < ANY_ZONE;
    facts.claims = this.claims(leaves.filter((leaf) => !echoed(leaf)));
    facts.named = [
      [...new Set(leaves.filter(({ text }) => text !== key).map(nameOfLeaf))].slice(0, MOST_NAMES).join(' '),
    ];
    if (current && route?.startsWith('PUT ')) facts.replaced = digest(record.agreed as string);
    return facts;
  }

  ofCreate(side: KeyRecord['owner'], body: WriteIntent['body']): WriteFacts {
    const claims = body && this.ignored.length > 0 ? this.claims(this.leaves(body)) : undefined;
    return { terms: this.termsOn(side), claims };
  }

  /** While the relay rests no trial is judged, so one for each route and key is enough. */
  private waits(route: string, { uncopied }: KeyRecord): boolean {
    return !mayWriteLegacy(this.context.toggles) && uncopied?.trials?.some((trial) => trial.route === route) === true;
  }

  private leaves(body: NonNullable<WriteIntent['body']>): Leaf[] {
    const value = body();
    return value === undefined ? [] : leavesOf(value).filter(({ path }) => path.length > 0);
  }

  private claims(leaves: Leaf[]): string[] | undefined {
    const covered = leaves.filter(({ path }) => {
      const names = path.join('');
      return this.ignored.some((pieces) => pieces.every((piece) => names.includes(piece)));
    });
    return covered.length > 0 ? covered.slice(0, MOST_CLAIMS).map(tokenOf) : undefined;
  }

  /** What legacy holds survives a copy under any mapping. */
  private termsOn(side: KeyRecord['owner']): string[] | undefined {
    return side === 'modern' ? [this.context.shapes.terms] : undefined;
  }
}
