import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createService } from './app.js';
import { connect } from './database.js';
import { httpDestination, logDestination } from './outbox/destination.js';
import { Outbox } from './outbox/outbox.js';
import { readSettings, type Settings } from './settings.js';

async function run(settings: Settings): Promise<void> {
  const { changesUrl, eventsUrl, concurrency } = settings;
  const db = connect(settings.db);
  const outbox = new Outbox(db, {
    destinations: {
      events: eventsUrl ? httpDestination(eventsUrl) : logDestination,
      changes: changesUrl ? httpDestination(changesUrl, settings.adminToken) : undefined,
    },
    retry: {
      kind: settings.retry,
      delayMs: settings.retryDelay,
      capMs: settings.retryCap,
      attempts: settings.retryAttempts,
    },
    concurrency,
    keepMs: settings.keep,
  });
  // A reader of the log that goes away pauses the events, and must not stop the service.
  process.stdout.on('error', () => {});

  const server = createService(db, outbox, settings).listen(settings.port, '127.0.0.1');
  server.keepAliveTimeout = 65_000;
  await once(server, 'listening');
  // `disconnect`: the parent that forked this process has gone.
  const stopped = Promise.race(['SIGINT', 'SIGTERM', 'disconnect'].map((event) => once(process, event)));
  const { port } = server.address() as AddressInfo;
  console.log(`modern-orders listening on http://127.0.0.1:${port}`);

  if (process.connected !== false) await stopped;
  server.close();
  await outbox.stop();
  db.close();
}

try {
  await run(readSettings(process.argv));
  process.exit(0);
} catch (error) {
  console.error(`modern-orders: ${(error as Error).message}`);
  process.exit(2);
}
