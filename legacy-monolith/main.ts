import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parseArgs } from 'node:util';
import { createMonolith } from './app.js';
import { openDatabase } from './database.js';
import { seed } from './seed.js';

const USAGE = `The reference monolith. It listens on 127.0.0.1.

  --port N          0 takes any free port (PORT; default 3001)
  --db FILE         its SQLite file (DB; default legacy.db)
  --orders N        orders to put in a new file (ORDERS; default 3000)
  --sync-token T    opens the copy endpoints (SYNC_TOKEN; default none, so they are shut)`;

function wholeNumber(name: string, text: string): number {
  if (!/^\d+$/.test(text)) throw new Error(`--${name} must be a whole number, not "${text}"`);
  return Number(text);
}

async function main(env: NodeJS.ProcessEnv): Promise<void> {
  const { values } = parseArgs({
    options: {
      port: { type: 'string', default: env.PORT ?? '3001' },
      db: { type: 'string', default: env.DB ?? 'legacy.db' },
      orders: { type: 'string', default: env.ORDERS ?? '3000' },
      'sync-token': { type: 'string', default: env.SYNC_TOKEN ?? '' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return console.log(USAGE);

  const port = wholeNumber('port', values.port);
  const orders = wholeNumber('orders', values.orders);
  const db = openDatabase(values.db);
  seed(db, orders);
  const server = createServer({ keepAliveTimeout: 65_000 }, createMonolith(db, values['sync-token']));
  await once(server.listen(port, '127.0.0.1'), 'listening');

  // A request is handled in one turn of the event loop, so no signal finds a write half done.
  // `disconnect` comes when a parent that forked this process has gone.
  const stop = (): void => {
    db.close();
    process.exit(0);
  };
  process.on('SIGINT', stop).on('SIGTERM', stop).on('disconnect', stop);
  if (process.connected === false) stop();
  console.log(`legacy-monolith listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
}

main(process.env).catch((error: Error) => {
  console.error(`legacy-monolith: ${error.message}`);
  process.exit(2);
});
