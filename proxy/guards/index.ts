export { createGuards } from './guards.js';
export { listenerTlsOptions } from './tls.js';
export type * from './types.js';
