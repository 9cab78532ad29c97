export { createAccess, forgeryFilter } from './access.js';
export { CallerCache } from './caller-cache.js';
export { createGuards } from './guards.js';
export { listenerTlsOptions } from './tls.js';
export type * from './types.js';
