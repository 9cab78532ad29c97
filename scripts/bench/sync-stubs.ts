import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

const PAGE = 1000;

export const textOfThing = (key: string): string => `Thing ${key} `.padEnd(120, '.');

function answer(response: ServerResponse, status: number, body: string): void {
  response.writeHead(status, ['content-type', 'application/json', 'content-length', String(body.length)]).end(body);
}

async function listen(
  handle: (request: IncomingMessage, body: string, response: ServerResponse) => void,
): Promise<string> {
  const server = createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    let body = '';
    request.on('data', (chunk) => {
      body += chunk;
    });
    request.on('end', () => handle(request, body, response));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Two sides that do next to no work. Legacy makes up its entities; modern keeps what it is given. */
export class Stubs {
  readonly modern = new Map<string, string>();
  /** Milliseconds from a write on legacy to its arrival on modern. */
  readonly lags: number[] = [];
  private readonly revisions = new Map<string, number>();
  private readonly underWay = new Map<string, { revision: number; at: number }[]>();

  constructor(private readonly count: number) {}

  async start(): Promise<{ legacy: string; modern: string }> {
    return { legacy: await listen(this.serveLegacy), modern: await listen(this.serveModern) };
  }

  private readonly serveLegacy = ({ method, url = '' }: IncomingMessage, _: string, response: ServerResponse): void => {
    const [, page] = url.split('?page=');
    if (page) {
      const first = (Number(page) - 1) * PAGE + 1;
      const length = Math.max(Math.min(PAGE, this.count - first + 1), 0);
      answer(response, 200, JSON.stringify(Array.from({ length }, (_, index) => ({ ID: first + index }))));
      return;
    }
    const key = url.slice('/things/'.length);
    if (!(Number(key) >= 1 && Number(key) <= this.count)) {
      answer(response, 404, '{}');
      return;
    }
    let revision = this.revisions.get(key) ?? 0;
    if (method === 'PATCH') {
      this.revisions.set(key, ++revision);
      this.underWay.set(key, [...(this.underWay.get(key) ?? []), { revision, at: performance.now() }]);
    }
    const text = textOfThing(key);
    answer(response, 200, `{"ID":${key},"REV":${revision},"STAT":"P","AMT":${key},"TXT":"${text}"}`);
  };

  private readonly serveModern = (
    { method, url = '' }: IncomingMessage,
    body: string,
    response: ServerResponse,
  ): void => {
    const key = url.slice('/things/'.length);
    if (method === 'PUT') {
      this.modern.set(key, body);
      const writes = this.underWay.get(key);
      const arrived = writes && JSON.parse(body).revision;
      while (writes?.[0] && writes[0].revision <= arrived)
        this.lags.push(performance.now() - (writes.shift()?.at ?? 0));
    }
    const stored = this.modern.get(key);
    answer(response, stored ? 200 : 404, stored ?? '{}');
  };
}
