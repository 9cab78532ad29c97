export { createRamp, type RampOptions } from './ramp.js';
