export { labelOf, templateOf } from './label.js';
export { normaliseKey } from './normalise.js';
export { fillTemplate } from './rewrite.js';
export { createRouter } from './router.js';
export type * from './types.js';
