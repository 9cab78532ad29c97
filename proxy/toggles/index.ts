export { openToggles, type ToggleOptions } from './board.js';
export type * from './types.js';
