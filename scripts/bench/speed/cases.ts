import { setTimeout as sleep } from 'node:timers/promises';
import type { ConfigInput } from '../../../config/index.js';
import type { Traffic } from './load.js';
import { startCaddy, startNginxProxy, startNodeRival, startStub } from './others.js';
import { findPostgres, type StoreServer, startPostgres } from './postgres.js';
import { findProgram, type Measured, type Rig } from './rig.js';
import {
  checkNoFallback,
  keyedTraffic,
  ledgerSettings,
  moveKeys,
  routesSettings,
  startStrangler,
  type Variant,
} from './strangler.js';

export interface Subject {
  process: Measured;
  /** Its CPU counts too. */
  store?: StoreServer | undefined;
  traffic: Traffic;
  /** Returns once the process is quiet again. */
  after?(): Promise<void>;
  /** Throws if the measurement was not valid. Its own cost is not counted. */
  check?(): Promise<void>;
}

export interface Case {
  name: string;
  title: string;
  /** A program without which the case is left out. */
  needs?: string;
  /** The least ratios of the other case's CPU per request to this one's. */
  targets?: Record<string, number>;
  start(): Promise<Subject>;
}

export const BASELINE = 'http-proxy';

export function casesFor(rig: Rig, side: string, keys: number): Case[] {
  const reads = keyedTraffic('GET', keys);

  function rival(name: string, start: () => Promise<Measured>, more: Partial<Case> = {}): Case {
    return { name, title: name, start: async () => ({ process: await start(), traffic: reads }), ...more };
  }

  async function plain(settings: ConfigInput, traffic: Traffic): Promise<Subject> {
    const strangler = await startStrangler(rig, settings);
    return { process: strangler.process, traffic, check: () => checkNoFallback(strangler) };
  }

  async function keyed(method: 'GET' | 'PATCH', variant: Variant, store?: StoreServer): Promise<Subject> {
    // Only a side whose entities change gives the relay something to copy.
    const upstream = method === 'PATCH' && variant.sync !== false ? (await startStub(rig)).url : side;
    const strangler = await startStrangler(rig, {
      ...ledgerSettings(upstream, variant),
      ...(store && { store: store.url }),
    });
    await moveKeys(strangler, keys);
    const backlog = async (): Promise<number> => JSON.parse(await strangler.admin('/api/migrations/things')).backlog;
    async function after(): Promise<void> {
      // The relay's work is part of the cost, and must not spill into another case's turn.
      for (let waited = 0; variant.sync !== false && (await backlog()) > 0; waited++) {
        if (waited > 240) throw new Error('The relay did not catch up.');
        await sleep(500);
      }
    }
    return {
      process: strangler.process,
      store,
      traffic: keyedTraffic(method, keys),
      after,
      check: () => checkNoFallback(strangler),
    };
  }

  function routes(count: number): Promise<Subject> {
    const traffic = reads.map(({ method }, at) => ({ method, path: `/kind${at % count}/${at}` }));
    return plain(routesSettings(side, count), traffic);
  }

  const cases: Case[] = [
    rival('nginx', () => startNginxProxy(rig, side), { needs: 'nginx' }),
    rival('caddy', () => startCaddy(rig, side), { needs: 'caddy', title: 'Caddy' }),
    rival(BASELINE, () => startNodeRival(rig, BASELINE, side)),
    rival('fastify', () => startNodeRival(rig, 'fastify', side), { title: '@fastify/http-proxy' }),
    {
      name: 'pass',
      title: 'pass-through',
      targets: { [BASELINE]: 1.5, caddy: 1 },
      start: () => plain({ legacy: side }, reads),
    },
    {
      name: 'log',
      title: 'pass-through with the access log',
      start: () => plain({ legacy: side, log: { access: true } }, reads),
    },
    { name: 'read', title: 'keyed read', targets: { [BASELINE]: 1.3 }, start: () => keyed('GET', {}) },
    {
      name: 'translated',
      title: 'keyed read, translated',
      targets: { [BASELINE]: 0.8 },
      start: () => keyed('GET', { translated: true }),
    },
    {
      name: 'write',
      title: 'keyed write, relay paused',
      targets: { [BASELINE]: 0.5 },
      start: () => keyed('PATCH', { sync: false }),
    },
    {
      name: 'relay',
      title: 'keyed write with its copy',
      targets: { [BASELINE]: 0.2 },
      start: () => keyed('PATCH', {}),
    },
    {
      name: 'pg-read',
      title: 'keyed read, PostgreSQL',
      needs: 'postgres',
      targets: { [BASELINE]: 0.7 },
      start: async () => keyed('GET', {}, await startPostgres(rig)),
    },
    {
      name: 'pg-relay',
      title: 'keyed write with its copy, PostgreSQL',
      needs: 'postgres',
      targets: { [BASELINE]: 0.1 },
      start: async () => keyed('PATCH', {}, await startPostgres(rig)),
    },
    { name: 'routes10', title: '10 routes', start: () => routes(10) },
    { name: 'routes1000', title: '1,000 routes', targets: { routes10: 1 / 1.1 }, start: () => routes(1000) },
  ];
  return cases.filter(({ needs }) => !needs || (needs === 'postgres' ? findPostgres() : findProgram(needs)));
}
