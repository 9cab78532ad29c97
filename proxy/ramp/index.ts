export { createRamp, type RampOptions } from './ramp.js';
export type * from './types.js';
