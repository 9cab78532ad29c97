import { randomUUID } from 'node:crypto';
import type { ConfigInput } from '../../../config/index.js';
import { CONNECTIONS, type Traffic } from './load.js';
import { MAPPINGS } from './payload.js';
import { type Measured, type Rig, unusedPort } from './rig.js';

const token = randomUUID();

export interface Strangler {
  process: Measured;
  admin(path: string): Promise<string>;
}

export async function startStrangler(rig: Rig, settings: ConfigInput): Promise<Strangler> {
  const [port, adminPort] = [await unusedPort(), await unusedPort()];
  const whole = { listen: port, admin: { listen: adminPort, token }, store: `./${port}.db`, ...settings };
  const file = rig.save(`${port}.json`, JSON.stringify(whole));
  return {
    process: await rig.start('proxy', port, [...rig.script('strangler.js'), 'serve', '--config', file]),
    async admin(path) {
      const answer = await fetch(`http://127.0.0.1:${adminPort}${path}`, {
        headers: { authorization: `Bearer ${token}` },
      });
      return answer.text();
    },
  };
}

export interface Variant {
  translated?: boolean;
  /** Off, the relay writes nothing to legacy. */
  sync?: boolean;
  shadow?: number;
}

/** One migration with a ledger, dialled to 100. */
export function ledgerSettings(side: string, { translated = false, sync = true, shadow = 0 }: Variant): ConfigInput {
  const endpoints = { read: 'GET /things/:key', write: 'PUT /things/:key' };
  const mapped = translated ? { response: 'thing' } : {};
  return {
    legacy: `${side}/${translated ? 'old' : 'same'}`,
    mappings: MAPPINGS,
    migrations: {
      things: {
        modern: `${side}/new`,
        toggles: { percent: 100, sync, shadow },
        routes: ['GET', 'PATCH'].map((method) => ({ match: `${method} /things/:id`, key: 'path.id', ...mapped })),
        sync: { ...(translated && { mapping: 'thing' }), legacy: endpoints, modern: endpoints },
      },
    },
  };
}

export function routesSettings(side: string, count: number): ConfigInput {
  const routes = Array.from({ length: count }, (_, at) => ({ match: `GET /kind${at}/:id`, key: 'path.id' }));
  return { legacy: side, migrations: { things: { modern: side, toggles: { percent: 100 }, routes } } };
}

export function keyedTraffic(method: 'GET' | 'PATCH', keys: number): Traffic {
  return Array.from({ length: keys }, (_, at) => ({ method, path: `/things/${at + 1}` }));
}

/** Reads each key until modern serves it, so that no copy falls inside a measurement. */
export async function moveKeys({ process }: Strangler, keys: number): Promise<void> {
  const pending = keyedTraffic('GET', keys).values();
  async function work(): Promise<void> {
    for (const { path } of pending) {
      for (let tries = 1; ; tries++) {
        const answer = await fetch(process.url + path);
        await answer.arrayBuffer();
        if (answer.ok && answer.headers.get('x-strangler-side') === 'modern') break;
        if (tries === 20) throw new Error(`${path} did not move to modern: the answer was ${answer.status}.`);
      }
    }
  }
  await Promise.all(Array.from({ length: CONNECTIONS / 2 }, work));
}

/** A figure for modern's path means nothing if legacy answered instead. */
export async function checkNoFallback(strangler: Strangler): Promise<void> {
  const [line] =
    /^\w*(fallbacks|translation_failures)_total.* [1-9]\d*$/m.exec(await strangler.admin('/metrics')) ?? [];
  if (line) throw new Error(`Not every request took the path that is measured: ${line}`);
}
