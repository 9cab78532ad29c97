import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { MODERN_BODY } from './payload.js';
import type { Measured, Rig } from './rig.js';

export const CONNECTIONS = 64;

/** Requests that are sent in turn, over and over. Any but a GET carries the 1 kB body. */
export type Traffic = { method: 'GET' | 'PATCH'; path: string }[];

export interface Sample {
  requests: number;
  perSecond: number;
  cpuMicroseconds: number;
  p99Milliseconds: number;
}

/** Each of this many connections pauses between requests, for this many milliseconds on average: about 1,000 a second. */
const STEADY = { connections: 20, pause: 19 };

function luaFor(traffic: Traffic, steady: boolean): string {
  return `
local plan = [[${traffic.map(({ method, path }) => `${method} ${path}`).join('\n')}]]
local body = [==[${MODERN_BODY}]==]
local prepared, at = {}, 0
function init()
  for method, path in plan:gmatch("(%u+) (%S+)") do
    local writes = method ~= "GET"
    local headers = { ["Content-Type"] = writes and "application/json" or nil }
    prepared[#prepared + 1] = wrk.format(method, path, headers, writes and body or nil)
  end
end
function request()
  at = at % #prepared + 1
  return prepared[at]
end
${steady ? `function delay() return math.random(1, ${2 * STEADY.pause - 1}) end` : ''}
function done(summary, latency)
  local e = summary.errors
  print("result", summary.requests, summary.duration, latency:percentile(99), e.status + e.connect + e.read + e.write + e.timeout)
end`;
}

/** Loads a proxy with wrk. A single failed request spoils the figure, and so is an error. */
export async function load(
  rig: Rig,
  proxy: Measured,
  traffic: Traffic,
  seconds: number,
  steady = false,
): Promise<Sample> {
  const script = rig.save(`${randomUUID()}.lua`, luaFor(traffic, steady));
  const before = proxy.cpuMicroseconds();
  const command = [
    'wrk',
    '-t1',
    `-c${steady ? STEADY.connections : CONNECTIONS}`,
    `-d${seconds}s`,
    '--timeout',
    '30s',
    '-s',
    script,
    proxy.url,
  ];
  const output = await text(rig.spawn('load', command, 'pipe').stdout as Readable);
  const cpu = proxy.cpuMicroseconds() - before;
  const [requests, microseconds = 0, p99 = 0, errors] =
    /^result\t(.*)/m.exec(output)?.[1]?.split('\t').map(Number) ?? [];
  if (!requests || errors !== 0) throw new Error(`Requests failed, or none was answered:\n${output}`);
  return {
    requests,
    perSecond: (requests / microseconds) * 1e6,
    cpuMicroseconds: cpu / requests,
    p99Milliseconds: p99 / 1000,
  };
}
