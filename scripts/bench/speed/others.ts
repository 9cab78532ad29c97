import { LEGACY_BODY, MODERN_BODY, SPACED_BODY } from './payload.js';
import { findProgram, type Measured, type Rig, unusedPort } from './rig.js';

async function startNginx(rig: Rig, role: 'proxy' | 'load', http: (listen: string) => string): Promise<Measured> {
  const port = await unusedPort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${rig.folder};`,
  );
  const file = rig.save(
    `nginx-${port}.conf`,
    `daemon off; master_process off; pid nginx-${port}.pid; events { worker_connections 4096; }
     http { access_log off; keepalive_requests 100000000; ${temporary.join(' ')} ${http(`listen 127.0.0.1:${port};`)} }`,
  );
  return rig.start(role, port, [findProgram('nginx') as string, '-p', rig.folder, '-e', 'stderr', '-c', file]);
}

/** A side whose entities change when they are written. */
export async function startStub(rig: Rig): Promise<Measured> {
  const port = await unusedPort();
  return rig.start('load', port, [...rig.script('bench/speed/stub.js'), String(port)]);
}

/** A side that always gives the same answers, as cheaply as can be. */
export function startFixedSide(rig: Rig): Promise<Measured> {
  if (!findProgram('nginx')) return startStub(rig);
  const locations = Object.entries({ '/old/': LEGACY_BODY, '/spaced/': SPACED_BODY, '/': MODERN_BODY })
    .map(([path, body]) => `location ${path} { return 200 '${body}'; }`)
    .join(' ');
  return startNginx(rig, 'load', (listen) => `server { ${listen} default_type application/json; ${locations} }`);
}

export async function startNodeRival(rig: Rig, name: string, upstream: string): Promise<Measured> {
  const port = await unusedPort();
  return rig.start('proxy', port, [...rig.script('bench/speed/rival.js'), name, String(port), upstream]);
}

export function startNginxProxy(rig: Rig, upstream: string): Promise<Measured> {
  const pool = `upstream side { server ${new URL(upstream).host}; keepalive 128; keepalive_requests 100000000; }`;
  const location = 'location / { proxy_pass http://side; proxy_http_version 1.1; proxy_set_header Connection ""; }';
  return startNginx(rig, 'proxy', (listen) => `${pool} server { ${listen} ${location} }`);
}

export async function startCaddy(rig: Rig, upstream: string): Promise<Measured> {
  const port = await unusedPort();
  const transport = { protocol: 'http', compression: false, keep_alive: { max_idle_conns_per_host: 128 } };
  const handle = [{ handler: 'reverse_proxy', upstreams: [{ dial: new URL(upstream).host }], transport }];
  const server = { listen: [`127.0.0.1:${port}`], automatic_https: { disable: true }, routes: [{ handle }] };
  const settings = { admin: { disabled: true }, apps: { http: { servers: { bench: server } } } };
  return rig.start('proxy', port, ['caddy', 'run', '--config', rig.save('caddy.json', JSON.stringify(settings))]);
}
