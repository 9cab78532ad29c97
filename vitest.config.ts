import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

// A proxy with no admin token keeps the one it generates here, and not in the user's home.
process.env.XDG_STATE_HOME = join(tmpdir(), 'strangler-test-state');

const limits = { testTimeout: 60_000, hookTimeout: 120_000 };

/** The simulations, and the runs that take whole processes through a migration or through faults. */
const long = [
  'test/simulation/*.test.ts',
  'test/faults/*.test.ts',
  'test/endings/*.test.ts',
  'test/ramp/false-alarms.test.ts',
  'test/ramp/planted-faults.test.ts',
  'test/demo/{command,moving-dial}.test.ts',
  'test/capture/through-proxy.test.ts',
  'test/stranger/*.test.ts',
  'test/tutorial/*.test.ts',
];

export default defineConfig({
  test: {
    maxWorkers: 2,
    globalSetup: 'test/support/compile.ts',
    projects: [
      {
        test: {
          ...limits,
          name: 'main',
          // Loading the product anew for each file would take a quarter of the run.
          isolate: false,
          include: ['test/**/*.test.ts'],
          exclude: ['test/package/**', 'test/unleash-server/**', 'test/redmine/**', ...long],
        },
      },
      { test: { ...limits, name: 'long', include: long } },
      { test: { name: 'redmine', include: ['test/redmine/*.test.ts'], testTimeout: 300_000, hookTimeout: 600_000 } },
      { test: { name: 'package', include: ['test/package/*.test.ts'], testTimeout: 900_000, hookTimeout: 900_000 } },
      { test: { ...limits, name: 'unleash', include: ['test/unleash-server/*.test.ts'] } },
    ],
  },
});
