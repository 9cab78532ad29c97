import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parseConfig, startProxy } from '../../proxy/index.js';
import { scratchFolder } from './process.js';
import { send } from './servers.js';

export const TOKEN = 'token-for-tests';

/** The settings of a silent proxy on free ports, with its store in `folder`, under those given. */
export function testSettings(settings, folder) {
  return {
    listen: '127.0.0.1:0',
    store: join(folder, 'strangler.db'),
    log: { level: 'silent' },
    shutdown: { deadline: '500ms' },
    ...settings,
    admin: { listen: '127.0.0.1:0', token: TOKEN, ...settings.admin },
  };
}

/** A proxy in this process, for `beforeAll`: the caller closes it. */
export async function openTestProxy(settings) {
  const folder = scratchFolder();
  const configOf = (given) => parseConfig(testSettings(given, folder), folder);
  const running = await startProxy(configOf(settings));

  /** Calls the admin API, and gives `{ status, body }`. */
  async function admin(method, path, body = undefined) {
    const headers = { authorization: `Bearer ${running.token}`, 'content-type': 'application/json' };
    const answer = await send(running.adminUrl, path, { method, headers, body: body && JSON.stringify(body) });
    return { status: answer.status, body: /json/.test(answer.headers['content-type']) ? answer.json() : answer.text };
  }

  return {
    url: running.url,
    adminUrl: running.adminUrl,
    token: running.token,
    folder,
    admin,
    send: (path, options = {}) => send(running.url, path, options),
    status: async (name) => (await admin('GET', `/api/migrations/${name}`)).body,
    /** `change` is a percent, or any of `{ percent, shadow, sync }`. */
    async dial(name, change) {
      const toggles = typeof change === 'number' ? { percent: change } : change;
      const { status, body } = await admin('PATCH', `/api/migrations/${name}`, toggles);
      if (status !== 200) throw new Error(`the dial answered ${status}: ${JSON.stringify(body)}`);
    },
    reload: async (given) => running.reload(configOf(given)),
    async close() {
      await running.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** A proxy in this process, closed when the test ends. */
export async function startTestProxy(settings) {
  const proxy = await openTestProxy(settings);
  onTestFinished(proxy.close);
  return proxy;
}
