// Both sides for the benchmarks, as a process: `node stub.js PORT`. It keeps one counter for each entity, so that a
// write really changes something, and serves /old in the legacy shape and /bytes/N as a long stream.
import { createServer, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { LEGACY_BODY, MODERN_BODY, SPACED_BODY } from './payload.js';

const BLOCK = Buffer.alloc(65_536, 'x');
const visits = new Map<string, number>();

function* blocks(bytes: number): Generator<Buffer> {
  for (let left = bytes; left > 0; left -= BLOCK.length) yield BLOCK.subarray(0, left);
}

function answer(response: ServerResponse, url: string): void {
  const first = url.startsWith('/old/') ? LEGACY_BODY : url.startsWith('/spaced/') ? SPACED_BODY : MODERN_BODY;
  const body = first.replace(':0,', `:${visits.get(url) ?? 0},`);
  response.writeHead(200, { 'Content-Type': 'application/json', 'Content-Length': body.length }).end(body);
}

createServer({ keepAliveTimeout: 75_000 }, (request, response) => {
  const { method, url = '' } = request;
  const bytes = /\/bytes\/(\d+)$/.exec(url)?.[1];
  if (bytes) Readable.from(blocks(Number(bytes))).pipe(response);
  else if (method === 'GET') answer(response, url);
  else {
    let text = '';
    request.on('data', (chunk: Buffer) => {
      if (method === 'PUT') text += chunk.toString('latin1');
    });
    request.on('end', () => {
      const copied = /"(?:visits|SEEN)":(\d+)/.exec(text)?.[1];
      visits.set(url, copied === undefined ? (visits.get(url) ?? 0) + 1 : Number(copied));
      answer(response, url);
    });
  }
}).listen(Number(process.argv[2]), '127.0.0.1');
