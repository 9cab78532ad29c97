import type { z } from 'zod';
import type { Source } from './document.js';
import { problemsOf, wording } from './issues.js';
import { isStoreFile, type Override, withOverride } from './overrides.js';
import { ConfigError, isUnder, type Path, type Problem } from './problem.js';
import { absolute, tidy } from './tidy.js';
import { type Environment, substitute } from './variables.js';
import { isGroup } from './walk.js';

export interface Draft {
  data: unknown;
  /** What relative paths are relative to. */
  baseDir: string;
  /** Only a file has variables and lines. */
  file?: { source: Source; env: Environment };
  overrides?: Override[];
}

/** `$schema` is for editors, and `x-…` holds YAML anchors. */
function settingsOf(data: unknown): unknown {
  if (!isGroup(data)) return data ?? {};
  return Object.fromEntries(Object.entries(data).filter(([name]) => name !== '$schema' && !name.startsWith('x-')));
}

/** From what was written to what the proxy runs on. Throws ConfigError with every problem, in the order of the file. */
export function validate<Settings extends { store: string }>(
  schema: z.ZodType<Settings>,
  { data: written, baseDir, file, overrides = [] }: Draft,
  crossCheck: (settings: Settings) => Problem[] = () => [],
): Settings {
  const overrideOf = (path: Path): Override | undefined => overrides.findLast((one) => isUnder(path, one.path));
  const fail = (problems: Problem[]): never => {
    const placed = problems.map((problem): Problem => {
      const override = overrideOf(problem.path);
      if (override?.origin) return { ...problem, origin: override.origin, path: [] };
      return override ? problem : { ...problem, ...file?.source.placeOf(problem.path) };
    });
    throw new ConfigError(placed.sort((a, b) => (a.line ?? 0) - (b.line ?? 0)));
  };

  let data = settingsOf(written);
  if (!isGroup(data)) fail([{ path: [], message: 'write settings, one to a line, such as legacy: http://host:3001' }]);
  const unfilled: Problem[] = [];
  if (file) data = substitute(data, file.env, unfilled);
  for (const { path, value } of overrides) data = withOverride(data, path, value);
  data = tidy(
    data,
    schema,
    baseDir,
    (path) => (overrideOf(path) ? undefined : file?.source.spellingOf(path)),
    unfilled,
  );

  const unset = unfilled.filter(({ path }) => !overrideOf(path));
  const parsed = schema.safeParse(data, { error: wording });
  const invalid = parsed.success ? crossCheck(parsed.data) : problemsOf(parsed.error.issues, schema, data);
  const problems = [...unset, ...invalid.filter(({ path }) => !unset.some((other) => isUnder(path, other.path)))];
  if (!parsed.success || problems.length > 0) return fail(problems);

  const { store } = parsed.data;
  return { ...parsed.data, store: isStoreFile(store) ? absolute(store, baseDir) : store };
}
