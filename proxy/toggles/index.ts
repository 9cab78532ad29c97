export { openToggles, type ToggleOptions } from './registry.js';
export type * from './types.js';
