export { cookieValues, headerValues } from './key.js';
export { labelOf, templateOf } from './label.js';
export { createListTest } from './match.js';
export { normaliseKey } from './normalise.js';
export { isPlain } from './plain.js';
export { fillTemplate } from './rewrite.js';
export { createRouter } from './router.js';
export type * from './types.js';
