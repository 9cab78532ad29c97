/** The way to a setting: names, and indexes into lists. */
export type Path = (string | number)[];

export interface Problem {
  path: Path;
  /** What is wrong, and the likely fix. */
  message: string;
  /** The file, flag or environment variable that the setting came from. */
  origin?: string;
  line?: number;
  column?: number;
}

const MOST_SHOWN = 20;

/** `migrations.things.routes[2].key`. */
export function fieldOf(path: Path): string {
  return path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`))
    .join('')
    .replace(/^\./, '');
}

export function isUnder(path: Path, parent: Path): boolean {
  return parent.every((step, index) => path[index] === step);
}

/** A slip, such as no space after a colon, can make a database's URL the name of a setting, which is printed. */
const withoutPassword = (text: string): string =>
  text.replace(/(:\/\/[^\s:/@]*:)(?!PASSWORD@)\S*@/g, '$1***@').replace(/\b(password=)[^\s&"]+/gi, '$1***');

function masked(problem: Problem): Problem {
  const path = problem.path.map((step) => (typeof step === 'string' ? withoutPassword(step) : step));
  return { ...problem, path, message: withoutPassword(problem.message) };
}

function sentence({ origin, line, column, path, message }: Problem): string {
  const place = [origin, line, column].filter((part) => part !== undefined).join(':');
  return [place, fieldOf(path), message].filter(Boolean).join(': ');
}

/** A configuration that cannot be used. The message has one line for each problem, ready to print. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  readonly problems: Problem[];

  constructor(given: Problem[]) {
    const problems = given.map(masked);
    const more = problems.length > MOST_SHOWN ? [`and ${problems.length - MOST_SHOWN} more`] : [];
    super([...problems.slice(0, MOST_SHOWN).map(sentence), ...more].join('\n'));
    this.problems = problems;
  }
}
