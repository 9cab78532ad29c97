import type { Path } from './problem.js';

/** Notes a problem with the setting at `path`. */
export type Complain = (path: Path, message: string) => void;

export const within =
  (complain: Complain, ...parent: Path): Complain =>
  (path, message) =>
    complain([...parent, ...path], message);
