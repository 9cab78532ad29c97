export * from './spec.js';
export type * from './types.js';
