import type { UpstreamConfig } from '../../config/sections/upstream.js';
import type { Outgoing, UpstreamFault } from './types.js';

/** A side's answer cannot be read, or can be read in two ways. */
export class MalformedAnswer extends Error {}

const codeOf = (error: Error): string => String((error as NodeJS.ErrnoException).code ?? '');

/** The request itself cannot be put on the wire, which says nothing about the upstream. */
export function isInvalidRequest(error: Error): boolean {
  return /^UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH_MISMATCH)$/.test(codeOf(error));
}

export function faultOf(error: Error, written: boolean): UpstreamFault {
  const code = codeOf(error);
  if (!written) return code === 'UND_ERR_CONNECT_TIMEOUT' || code === 'ETIMEDOUT' ? 'timeout' : 'refused';
  if (error instanceof MalformedAnswer) return 'protocol';
  if (error.name === 'HTTPParserError' || code.startsWith('HPE_') || code === 'UND_ERR_HEADERS_OVERFLOW') {
    return 'protocol';
  }
  return 'reset';
}

/** A host with several addresses fails with an AggregateError, which has no message of its own. */
export function describe(error: Error): string {
  return error.message || (error instanceof AggregateError ? String(error.errors[0]?.message) : error.name);
}

interface FailedTry {
  fault: UpstreamFault;
  phase: string;
  /** The connection had carried an earlier request, so the upstream may just have closed it as idle. */
  stale: boolean;
  tries: number;
}

/** Milliseconds until the next try, with full jitter; undefined where there is to be none. */
export function retryAfter(failed: FailedTry, outgoing: Outgoing, config: UpstreamConfig): number | undefined {
  const { fault, phase, stale, tries } = failed;
  if (phase !== 'connecting') {
    const streamed = outgoing.body !== undefined && !Buffer.isBuffer(outgoing.body);
    if (phase !== 'asking' || fault !== 'reset' || !outgoing.repeatable || streamed || outgoing.upgrade)
      return undefined;
    if (stale) return 0;
  } else if (fault === 'timeout' && config.url.length === 1) return undefined;
  return tries > config.retries ? undefined : Math.random() * config.retryDelay * 2 ** (tries - 1);
}
