import type { Problem } from './problem.js';
import { suggest } from './suggest.js';
import { mapLeaves } from './walk.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-([^}]*))?\})?/g;

/**
 * Fills in `${NAME}` and `${NAME:-fallback}`; `$${` is a plain `${`. It works on parsed values, so that no secret can
 * change the structure of the file and a comment needs no variable.
 */
export function substitute(data: unknown, env: Environment, problems: Problem[]): unknown {
  return mapLeaves(data, (leaf, path) => {
    if (typeof leaf !== 'string') return leaf;
    return leaf.replace(REFERENCE, (whole, name: string | undefined, fallback: string | undefined) => {
      if (whole === '$${') return '${';
      if (name === undefined) {
        problems.push({ path, message: `write a variable as \${NAME} or \${NAME:-fallback}, and a plain \${ as $\${` });
        return whole;
      }
      const value = Object.hasOwn(env, name) ? env[name] : undefined;
      const filled = value || fallback;
      if (filled !== undefined) return filled;
      // An empty secret is nearly always a deployment's mistake, so it has to be asked for.
      const fix =
        value === ''
          ? `is empty; set it, or allow that with \${${name}:-}`
          : `is not set; ${suggest(name, Object.keys(env)) ?? `set it, or give a fallback as in \${${name}:-value}`}`;
      problems.push({ path, message: `the environment variable ${name} ${fix}` });
      return whole;
    });
  });
}
