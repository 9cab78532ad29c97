import { call } from './apps.js';
import { startStrangler, strangler, until } from './process.js';

/** The calls that a test makes to a running proxy's admin API about one migration. */
export function adminOf(adminUrl, token, name) {
  async function admin(method, under = '', body = undefined) {
    const line = `${method} /api/migrations/${name}${under}`;
    const answer = await call(adminUrl, line, body, { authorization: `Bearer ${token}` });
    if (answer.status >= 300) throw new Error(`${line}: ${JSON.stringify(answer.body)}`);
    return answer.body;
  }
  return {
    admin,
    dial: (percent) => admin('PATCH', '', { percent }),
    async backfill() {
      await admin('POST', '/backfill', {});
      await until(async () => (await admin('GET')).backfill.state === 'done');
    },
    /** The status, once the backlog is empty. */
    settled: () =>
      until(async () => {
        const status = await admin('GET');
        if (status.backlog > 0) throw new Error(JSON.stringify(status));
        return status;
      }, 'an empty backlog'),
  };
}

/** Runs `strangler demo` on free ports, and reads what it printed. */
export async function startDemo(args = [], options = {}) {
  const running = startStrangler(['demo', '--port', '0', '--admin-port', '0', ...args], options);
  await running.printed(/Ctrl-C stops the demo/).catch(async (error) => {
    await running.stop();
    throw error;
  });
  const row = (name) => new RegExp(`^${name} +(.+)$`, 'm').exec(running.stdout)[1];
  const app = (name) => {
    const [, url, pid] = /(\S+) \(process (\d+)\)/.exec(row(name));
    return { url, pid: Number(pid) };
  };
  const [adminUrl, token] = row('Dashboard').split('/#token=');
  const config = row('Config');
  return Object.assign(running, adminOf(adminUrl, token, 'orders'), {
    url: row('Proxy'),
    legacy: app('Monolith'),
    modern: app('Modern'),
    adminUrl,
    token,
    config,
    command: (...words) => strangler([...words, '--config', config]),
  });
}
