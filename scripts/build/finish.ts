import { chmod } from 'node:fs/promises';
import { buildDashboard } from './dashboard.js';

// What `tsc` leaves undone.
await buildDashboard();
await chmod(new URL('../../dist/scripts/strangler.js', import.meta.url), 0o755);
