export { createAdminApp } from './app.js';
export { resolveToken } from './token.js';
export type * from './types.js';
