import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { cpuOf, findProgram, type Rig, unusedPort } from './rig.js';

const DEBIAN = '/usr/lib/postgresql';

/** The folder of PostgreSQL's server programs, if they are installed. */
export function findPostgres(): string | undefined {
  const packaged = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin/initdb')) : [];
  const initdb = findProgram('initdb') ?? packaged.findLast((file) => existsSync(file));
  return initdb && dirname(initdb);
}

export interface StoreServer {
  url: string;
  /** Of all its processes, ended ones included. */
  cpuMicroseconds(): number;
}

/** PostgreSQL refuses to run as root. */
function asServerUser(rig: Rig, folder: string): string[] {
  if (process.getuid?.() !== 0) return [];
  const [user = 0, group = 0] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  chmodSync(rig.folder, 0o711);
  chownSync(folder, user, group);
  return ['setpriv', `--reuid=${user}`, `--regid=${group}`, '--clear-groups'];
}

/** A server with its default settings, so every commit is synced. It runs on the load's core. */
export async function startPostgres(rig: Rig): Promise<StoreServer> {
  const [bin, port] = [findPostgres() as string, await unusedPort()];
  const data = join(rig.folder, `postgres-${port}`);
  mkdirSync(data);
  const user = asServerUser(rig, data);
  const [program = '', ...words] = [
    ...user,
    join(bin, 'initdb'),
    '-D',
    data,
    '-U',
    'bench',
    '-A',
    'trust',
    '-E',
    'UTF8',
  ];
  execFileSync(program, words, { cwd: data, stdio: 'ignore' });
  const flags = ['-D', data, '-p', String(port), '-k', '', '-h', '127.0.0.1'];
  const { pid } = rig.spawn('load', [...user, join(bin, 'postgres'), ...flags], 'ignore');
  const url = `postgres://bench@127.0.0.1:${port}/postgres`;
  for (let tries = 0; ; tries++) {
    const client = new pg.Client(url);
    const error = await client.connect().then(
      () => client.end(),
      (cause: Error) => cause,
    );
    if (!error) break;
    if (tries === 200) throw new Error(`PostgreSQL did not start: ${error.message}`);
    await sleep(100);
  }
  const children = (): string[] => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);
  return {
    url,
    cpuMicroseconds: () => [pid, ...children()].reduce<number>((sum, each) => sum + cpuOf(Number(each)), 0),
  };
}
