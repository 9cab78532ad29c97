import type { Socket } from 'node:net';
import { Problem } from '../requests/problem.js';
import { headerLines } from '../upstream/headers.js';
import type { ParserError } from './old-request.js';

const LINGER_MS = 1000;

/** The answer to a request that Node's parser gave up on. */
export function problemOfParser(error: ParserError, maxHeaderSize: number): Problem {
  if (error.code === 'HPE_HEADER_OVERFLOW') {
    return new Problem(431, `The URL and headers are larger than limits.headers (${maxHeaderSize} bytes).`);
  }
  if (error.code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return new Problem(408, 'The request did not arrive within clientTimeouts.headers or clientTimeouts.request.');
  }
  return new Problem(400, `The request is not valid HTTP: ${error.reason ?? error.message}.`);
}

/** Answers on the bare socket and closes it, leaving a client that is still sending the time to read. */
export function refuseSocket(socket: Socket, problem: Problem): void {
  const { status, statusText, headers, body } = problem.toAnswer();
  const lines = headerLines([...headers, 'Content-Length', String(body.length), 'Connection', 'close']);
  socket.end(Buffer.concat([Buffer.from(`HTTP/1.1 ${status} ${statusText}\r\n${lines}\r\n`), body]));
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}
