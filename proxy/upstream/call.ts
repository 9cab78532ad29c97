import type { HttpAnswer } from '../../acl/index.js';
import { HOP_BY_HOP, withoutHeaders } from './headers.js';
import { type AnswerHead, type Call, type Upstream, UpstreamError } from './types.js';

const SAFE_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE']);
const DEFAULT_MAX_BODY = 10 * 1024 ** 2;

/** Whether the method promises to change nothing (RFC 9110 9.2.1). An idempotent write could still land twice, late. */
export const isSafe = (method: string): boolean => SAFE_METHODS.has(method);

/** The framing of a whole body is the connection's to write. */
const isFraming = (name: string): boolean =>
  HOP_BY_HOP.has(name) || name === 'content-length' || name === 'expect' || name === 'trailer';

/** Sends a whole request and collects the whole answer. */
export function callWhole(upstream: Pick<Upstream, 'send'>, call: Call, timeout: number): Promise<HttpAnswer> {
  const { method, path, body, signal, maxBody = DEFAULT_MAX_BODY, deadline = performance.now() + timeout } = call;
  if (signal?.aborted) return Promise.reject(new UpstreamError('aborted', false, 'the caller gave up'));
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let head: AnswerHead;
    const abort = (): void => transfer.abort();
    const headers = withoutHeaders(call.headers, isFraming);
    const transfer = upstream.send(
      { method, path, headers, body, deadline, repeatable: isSafe(method), url: call.url },
      {
        head(arrived) {
          head = arrived;
        },
        data(chunk) {
          if (call.skipsBody?.(head)) return true;
          size += chunk.length;
          if (size > maxBody) transfer.abort('too-large', `its answer is larger than ${maxBody} bytes`);
          else chunks.push(chunk);
          return true;
        },
        end() {
          signal?.removeEventListener('abort', abort);
          resolve({
            status: head.status,
            statusText: head.statusText,
            headers: head.headers,
            body: chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, size),
          });
        },
        fail(error) {
          signal?.removeEventListener('abort', abort);
          reject(error);
        },
      },
    );
    signal?.addEventListener('abort', abort);
  });
}
