import { SIDES, type Side } from '../../../config/values.js';
import { ledgerPages } from '../../store/pages.js';
import type { JobTools } from '../jobs/run.js';
import { recordOf } from '../rules/row.js';
import { finding, type Observation, ok, unchecked } from './types.js';

const MOST_PAGES = 100;
/** The lower range needs room to double, and for at least this many keys. */
const LEAST_ROOM = 1000;
const LATEST = 10;

type Numbers = Record<Side, Float64Array | undefined>;

async function bornOnModern({ keys }: JobTools): Promise<Set<number>> {
  const born = new Set<number>();
  let pages = 0;
  for await (const rows of ledgerPages(keys.ledger)) {
    for (const row of rows) if (/^\d{1,15}$/.test(row.key) && recordOf(row).bornOn === 'modern') born.add(+row.key);
    if (++pages === MOST_PAGES) break;
  }
  return born;
}

/** The numbers that each side gave out itself, in order, and last the one that it will give next if it says so. */
async function ownNumbers(tools: JobTools, listed: Numbers): Promise<Record<Side, number[]>> {
  const born = await bornOnModern(tools);
  const onLegacy = new Set(listed.legacy);
  const own = {
    legacy: [...onLegacy].filter((number) => !born.has(number)),
    modern: [
      ...new Set([...born, ...(listed.legacy ? (listed.modern ?? []) : []).filter((each) => !onLegacy.has(each))]),
    ],
  };
  for (const side of SIDES) {
    const next = await tools.sides[side].access.nextKey?.().catch(() => undefined);
    if (next !== undefined) own[side].push(Number(next));
    own[side].sort((a, b) => a - b);
  }
  return own;
}

function alternate(first: number[], second: number[]): boolean {
  const [ones, others] = [first, second].map((numbers) => numbers.slice(-LATEST).map((number) => number % 2));
  if (!ones || !others || ones.length < 3 || others.length < 3) return false;
  return ones.every((one) => others.every((other) => one !== other));
}

/** Whether the sides can give out the same key. */
export async function checkRanges(tools: JobTools, listed: Numbers, example: string | undefined): Promise<Observation> {
  if (tools.config.creates === 'legacy') return ok('Only legacy gives out keys, as sync.creates says.');
  if (/^[\da-f-]{24,}$/i.test(example ?? '') && /\D/.test(example ?? '')) return ok('The keys are random.');
  const own = await ownNumbers(tools, listed);
  const unknown = SIDES.find((side) => own[side].length === 0);
  if (unknown) {
    const change = 'Create one entity there and run this again, or make sure by other means that the ranges are apart.';
    return unchecked(`No number is known that ${unknown} gave out itself.`, change);
  }
  if (alternate(own.legacy, own.modern)) return ok('One side gives out odd keys, and the other even ones.');
  const [low, high] =
    (own.legacy.at(-1) ?? 0) <= (own.modern.at(-1) ?? 0)
      ? (['legacy', 'modern'] as const)
      : (['modern', 'legacy'] as const);
  const [reached, starts] = [own[low].at(-1) ?? 0, own[high][0] ?? 0];
  const saw = `The keys of ${low} have reached ${reached}, and those of ${high} start at ${starts}.`;
  if (starts - reached >= Math.max(reached, LEAST_ROOM)) return ok(saw);
  return finding(saw, "Start modern's keys far above legacy's, or write creates: legacy.");
}
