export { createLogger } from './logger.js';
export { createObserver, type ObserverOptions } from './observer.js';
export type * from './types.js';
