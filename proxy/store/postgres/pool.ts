import pg from 'pg';

/** Up to `max` connections, each of which may take `connectionTimeoutMillis` to open. */
export function openPool(location: string, max: number, connectionTimeoutMillis: number): pg.Pool {
  const pool = new pg.Pool({
    connectionString: location,
    fallback_application_name: 'strangler-proxy',
    max,
    connectionTimeoutMillis,
    keepAlive: true,
    // Statements that do not wait for each other's answers share a round trip.
    pipeline: true,
  });
  // A connection that breaks fails its own queries, and the pool drops it. Unheard, the event would end the process.
  return pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
}
