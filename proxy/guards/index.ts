export { createGuards } from './guards.js';
export { listenerTlsOptions, readCertificates, readPem } from './tls.js';
export type * from './types.js';
