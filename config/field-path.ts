/** One step of a path in a `compare` rule. */
export type PathStep =
  /** `name` may hold `*` unless `literal`. */
  | { type: 'field'; name: string; literal: boolean }
  /** Any index where `index` is undefined. */
  | { type: 'index'; index: number | undefined }
  /** `**`: any number of steps, or none. */
  | { type: 'deep' };

const STEP = /\[(\*?|\d+)\]|\.?\[("(?:[^"\\]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*")\]|(?:^|\.)([^.[\]]+)/y;

function stepOf([, index, quoted, name = '']: RegExpExecArray): PathStep {
  if (index !== undefined) return { type: 'index', index: /\d/.test(index) ? Number(index) : undefined };
  if (quoted !== undefined) return { type: 'field', name: JSON.parse(quoted), literal: true };
  if (name === '**') return { type: 'deep' };
  return { type: 'field', name: name.startsWith('header:') ? name.toLowerCase() : name, literal: false };
}

/** Reads `a.b[*].c`, `**.c`, `a["x.y"]`, or `$` for the whole. Undefined where the text is no path. */
export function parseFieldPath(given: string): PathStep[] | undefined {
  if (given.trim() === '' || /\p{Cc}/u.test(given)) return undefined;
  const text = given.trim().replace(/^\$(?=$|[.[])/, '');
  const steps: PathStep[] = [];
  for (STEP.lastIndex = 0; STEP.lastIndex < text.length; ) {
    const found = STEP.exec(text);
    if (!found) return undefined;
    steps.push(stepOf(found));
  }
  return steps;
}
