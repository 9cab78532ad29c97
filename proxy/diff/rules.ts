import { type PathStep, parseFieldPath } from '../../config/field-path.js';
import type { CompareConfig } from '../../config/sections/compare.js';

export type Segment = string | number;

/** What the rules say about one place in a document. */
export interface Effects {
  ignore?: true;
  unordered?: true;
  matchBy?: string;
  tolerance?: string;
  timeTolerance?: number;
  redact?: true;
}

type Step = { type: 'field'; fits: (name: string) => boolean; any: boolean } | Exclude<PathStep, { type: 'field' }>;

/** A rule, some steps along its path. */
interface Position {
  id: number;
  step: Step | undefined;
  next: Position | undefined;
  effects: Effects;
}

/** Stands for an item whose index means nothing. */
export const ANY_INDEX = -1;
const MOST_REMEMBERED_NAMES = 256;

function compileStep(step: PathStep, flags: string): Step {
  if (step.type !== 'field') return step;
  const parts = step.literal ? [step.name] : step.name.split('*');
  const pattern = new RegExp(`^${parts.map((part) => part.replace(/[^\w]/g, '\\$&')).join('.*')}$`, flags);
  return { type: 'field', fits: (name) => pattern.test(name), any: !step.literal && step.name === '*' };
}

/** Where a rule stands after one segment. A path need not mention the arrays on its way. */
function advance(position: Position, segment: Segment): (Position | undefined)[] {
  const { step, next } = position;
  if (!step) return [];
  if (step.type === 'deep') return [position];
  if (step.type === 'index') {
    return typeof segment === 'number' && (step.index ?? segment) === segment ? [next] : [];
  }
  if (typeof segment === 'number') return step.any ? [next] : [position];
  return step.fits(segment) ? [next] : [];
}

/** The rules that may still apply at one place. Places with the same prospects share one object. */
export class Rules {
  readonly effects: Effects = {};
  /** No rule applies here or below. */
  readonly none: boolean;
  /** Some value here or below may be equal to another without being the same. */
  readonly tolerant: boolean;
  private readonly children = new Map<Segment, Rules>();
  private readonly indexed: boolean;

  private constructor(
    private readonly positions: Position[],
    private readonly known: Map<string, Rules>,
  ) {
    for (const { step, effects } of positions) if (!step) Object.assign(this.effects, effects);
    this.none = positions.length === 0;
    this.tolerant = positions.some(({ effects }) => 'tolerance' in effects || 'timeTolerance' in effects);
    this.indexed = positions.some(({ step }) => step?.type === 'index' && step.index !== undefined);
  }

  /** Where two rules of one sort cover a place, the later one counts. */
  static of(rules: [PathStep[], Effects][], ignoreCase = false): Rules {
    let id = 0;
    const starts = rules.map(([steps, effects]) =>
      steps.reduceRight<Position>(
        (next, step) => ({ id: id++, step: compileStep(step, ignoreCase ? 'si' : 's'), next, effects }),
        { id: id++, step: undefined, next: undefined, effects },
      ),
    );
    return Rules.at(starts, new Map());
  }

  private static at(reached: (Position | undefined)[], known: Map<string, Rules>): Rules {
    const all = new Set(reached.filter((position) => position !== undefined));
    for (const { step, next } of all) if (step?.type === 'deep' && next) all.add(next);
    const positions = [...all].sort((a, b) => a.id - b.id);
    const name = positions.map(({ id }) => id).join();
    const rules = known.get(name) ?? new Rules(positions, known);
    known.set(name, rules);
    return rules;
  }

  below(given: Segment): Rules {
    if (this.none) return this;
    const segment = typeof given === 'number' && !this.indexed ? ANY_INDEX : given;
    let child = this.children.get(segment);
    if (!child) {
      const reached = this.positions.flatMap((position) => advance(position, segment));
      child = Rules.at(reached, this.known);
      if (this.children.size < MOST_REMEMBERED_NAMES && String(segment).length < 100) this.children.set(segment, child);
    }
    return child;
  }
}

export function stepsOf(path: string): PathStep[] {
  const steps = parseFieldPath(path);
  if (!steps) throw new Error(`"${path}" is not a path such as items[*].price`);
  return steps;
}

export function compileRules(compare: Partial<CompareConfig>): Rules {
  const { ignore = [], unordered = [], matchBy = {}, tolerance = {}, timeTolerance = {} } = compare;
  const at = (path: string, effects: Effects): [PathStep[], Effects] => [stepsOf(path), effects];
  const under = (path: string, effects: Effects): [PathStep[], Effects] => [
    [...stepsOf(path), { type: 'deep' }],
    effects,
  ];
  return Rules.of([
    ...ignore.map((path) => at(path, { ignore: true })),
    ...unordered.map((path) => at(path, { unordered: true })),
    ...Object.entries(matchBy).map(([path, field]) => at(path, { unordered: true, matchBy: field })),
    ...Object.entries(tolerance).map(([path, amount]) => under(path, { tolerance: amount })),
    ...Object.entries(timeTolerance).map(([path, span]) => under(path, { timeTolerance: span })),
  ]);
}
