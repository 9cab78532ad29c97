export { createAdminApp } from './app.js';
export { serverOptionsFor } from './server-options.js';
export { resolveToken } from './token.js';
export type * from './types.js';
