/** Top-level settings of the guards. */
export const guardFields = {};

/** What a route may add for the guards. */
export const routeGuardFields = {};
