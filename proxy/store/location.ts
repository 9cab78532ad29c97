import { splitDatabaseUrl } from '../../config/database-url.js';
import { Refusal } from '../refusal.js';

export const IN_MEMORY = ':memory:';

/** Whether a location is PostgreSQL's rather than a SQLite file's. What is neither is refused, and never quoted. */
export function isPostgres(location: string): boolean {
  if (/^postgres(ql)?:\/\//i.test(location)) return true;
  if (location.trim() === '' || /[a-z]{2}:\/\/|postgres(ql)?:\/|\bpassword\s*=/i.test(location)) {
    throw new Refusal('The store must be the path of a SQLite file, or a URL that starts with postgres://.');
  }
  return false;
}

/** A PostgreSQL URL for messages: its server and database, without user, password or options. */
export function describePostgres(location: string): string {
  const { server, rest, isCut } = splitDatabaseUrl(location);
  if (isCut || !URL.canParse(`postgres://${server}`)) {
    throw new Refusal(
      "The store's URL is not of the form postgres://USER:PASSWORD@HOST:PORT/DATABASE; percent-escape any / ? # or @ inside its parts.",
    );
  }
  return `postgres://${server}${rest.replace(/[?#].*$/s, '')}`;
}
