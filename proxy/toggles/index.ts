export { openToggles, type ToggleOptions } from './board.js';
export { createRamp, type RampOptions } from './ramp/ramp.js';
export type * from './types.js';
