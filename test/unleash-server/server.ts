import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { startPostgres } from '../support/postgres.js';
import { freePort, until } from '../support/process.js';

export const TOKEN = 'default:development.read-secret';
export const ADMIN_TOKEN = '*:*.admin-secret';

/** The real Unleash server on a real PostgreSQL. `stop()` and `start()` keep its port and its data. */
export async function startUnleash() {
  const postgres = await startPostgres();
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const env = {
    TZ: 'UTC',
    DATABASE_URL: await postgres.createDatabase(),
    DATABASE_SSL: 'false',
    HTTP_HOST: '127.0.0.1',
    HTTP_PORT: String(port),
    CHECK_VERSION: 'false',
    SEND_TELEMETRY: 'false',
    INIT_ADMIN_API_TOKENS: ADMIN_TOKEN,
    INIT_BACKEND_API_TOKENS: TOKEN,
  };
  let running;

  async function call(method, path, body, authorization = ADMIN_TOKEN) {
    const headers = { authorization, 'content-type': 'application/json' };
    const answer = await fetch(`${url}/api${path}`, { method, headers, body: body && JSON.stringify(body) });
    const text = await answer.text();
    if (!answer.ok) throw new Error(`${method} ${path} gave ${answer.status}: ${text}`);
    return text && JSON.parse(text);
  }

  const unleash = {
    url,
    call,
    /** Calls below one flag's development environment. */
    flag: (name, method, path, body) =>
      call(method, `/admin/projects/default/features/${name}/environments/development${path}`, body),
    async createFlag(name, strategies) {
      await call('POST', '/admin/projects/default/features', { name });
      for (const strategy of strategies) await unleash.flag(name, 'POST', '/strategies', strategy);
      await unleash.flag(name, 'POST', '/on', {});
    },
    async start() {
      const cwd = fileURLToPath(new URL('.', import.meta.url));
      const child = spawn(process.execPath, ['node_modules/unleash-server/dist/server.js'], { cwd, env });
      running = { child, exited: once(child, 'close') };
      let output = '';
      for (const stream of [child.stdout, child.stderr]) {
        stream.on('data', (text) => {
          output = (output + text).slice(-5000);
        });
      }
      const ready = async () =>
        (await call('GET', '/admin/projects')) && call('GET', '/client/features', undefined, TOKEN);
      await until(() => child.exitCode !== null || ready(), 'Unleash to start', 280_000);
      if (child.exitCode !== null) throw new Error(`Unleash did not start:\n${output}`);
    },
    async stop() {
      running?.child.kill('SIGKILL');
      await running?.exited;
    },
    async close() {
      await unleash.stop();
      await postgres.close();
    },
  };
  await unleash.start().catch(async (error) => {
    await unleash.close();
    throw error;
  });
  return unleash;
}
