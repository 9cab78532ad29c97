import { remembered, shared } from './shared.js';

/** Never a cookie, which the browser would also send for another site's page. */
export const token = remembered(() => sessionStorage, 'strangler-token');
export const tokenRefused = shared(false);
export const chosenMigration = shared('');

export function signIn(given: string): void {
  const sendable = /^[!-~]+$/.test(given.trim());
  tokenRefused.set(!sendable);
  token.set(sendable ? given.trim() : '');
}

function readAddress(): void {
  // A token may hold a plus sign, which a query would take for a space.
  const fields = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B'));
  const given = fields.get('token');
  if (given !== null) {
    signIn(given);
    fields.delete('token');
    history.replaceState(null, '', location.pathname + (fields.size > 0 ? `#${fields}` : ''));
  }
  chosenMigration.set(fields.get('migration') ?? '');
}

/** Follows `#token=…` and `#migration=…`. A fragment reaches no server's log, and the token is taken out of it. */
export function watchAddress(): void {
  readAddress();
  addEventListener('hashchange', readAddress);
}
