import { reply, startPair } from '../sync/pair.js';
import { startStrangler, strangler, until } from './process.js';

/** Text that does harm wherever it is taken for markup or for terminal codes. */
export const HOSTILE = '<img src=x onerror="document.title=1">\u001b[2J\u009b31m\u202e';

/** The `strangler` command, aimed at a proxy that a test started. */
export function commandsFor(proxy) {
  const options = { cwd: proxy.folder, env: { STRANGLER_ADMIN: proxy.adminUrl, STRANGLER_TOKEN: proxy.token } };
  return {
    run: (...words) => strangler(words, options),
    pipe: (input, ...words) => strangler(words, { ...options, input }),
    launch: (...words) => startStrangler(words, options),
  };
}

/** A migration of notes, with the command and with ways to get keys into trouble. */
export async function startOperated(options = {}) {
  const pair = await startPair(options);
  const { legacy, modern, api } = pair;
  return {
    ...pair,
    ...commandsFor(pair.proxy),
    /** Gives each side its own version of these notes before they were ever copied. */
    async dispute(...keys) {
      for (const id of keys) modern.notes.set(String(id), { id, text: HOSTILE, state: 'open' });
      await api('POST', '/backfill/keys', { keys });
    },
    /** Makes modern refuse every copy of these notes, until `modern.mend()`. */
    async kill(...keys) {
      const refused = ({ method, url }) => method === 'PUT' && keys.some((key) => url === `/notes/${key}`);
      modern.intercept = (request, response, proceed) => (refused(request) ? reply(response, 422) : proceed());
      for (const key of keys) {
        legacy.edit(key, { TXT: 'changed' });
        await api('POST', '/changes', { side: 'legacy', key });
      }
      await until(async () => (await pair.status()).dead === keys.length, 'dead keys');
    },
    /** Backfills, dials to 100 and brings note 1 to modern. */
    async move() {
      await pair.job('backfill');
      await pair.dial(100);
      await until(async () => (await pair.call('GET', '/notes/1')).side === 'modern');
    },
  };
}
