import { decodeText, decompress, type HttpAnswer, headerValue } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { UpstreamError } from '../../upstream/types.js';

const LONGEST_RETRY_AFTER = 3_600_000;
/** Answers that speak of the side's state, or of the proxy's credentials, and not of the entity. */
const NOT_THE_ENTITY = new Set([401, 403, 404, 405, 408, 409, 412, 423, 425, 429]);

/** After these a write may still land. */
export const DOUBTFUL_STATUSES: ReadonlySet<number> = new Set([202, 502, 504]);

export interface FaultFacts {
  status?: number;
  /** The side refuses this entity, and would do so again. */
  data?: boolean;
  /** The side takes no calls at all. */
  down?: boolean;
  doubt?: boolean;
  /** It may be the number of calls at once that made this one fail. */
  overload?: boolean;
  /** The side is at work, and what it gives for this key is no entity of that key: an alias, a view or an error. */
  notEntity?: boolean;
  /** The key of the entity that the side gave, or wrote, in place of the one asked for. */
  otherKey?: string | undefined;
  /** Milliseconds. */
  retryAfter?: number | undefined;
}

/** A call that the proxy made to copy did not do what it should. */
export class SideFault extends Error {
  constructor(
    readonly side: Side,
    message: string,
    readonly facts: FaultFacts = {},
  ) {
    super(message);
  }
}

function retryAfter(answer: HttpAnswer): number | undefined {
  const text = headerValue(answer.headers, 'retry-after')?.trim();
  if (!text) return undefined;
  const delay = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return delay > 0 ? Math.min(delay, LONGEST_RETRY_AFTER) : undefined;
}

/** The start of an answer's body on one line, for an error message. */
export function excerpt(answer: HttpAnswer): string {
  try {
    const body = decompress(answer.body, headerValue(answer.headers, 'content-encoding'), 1 << 20);
    const text = decodeText(body, headerValue(answer.headers, 'content-type'));
    return text.replace(/\s+/g, ' ').trim().slice(0, 200);
  } catch {
    return '';
  }
}

export function faultOfAnswer(side: Side, request: string, answer: HttpAnswer): SideFault {
  const { status } = answer;
  const said = excerpt(answer);
  return new SideFault(side, `${side} answered ${status} to ${request}${said && `: ${said}`}`, {
    status,
    data: status >= 400 && status < 500 && !NOT_THE_ENTITY.has(status),
    doubt: DOUBTFUL_STATUSES.has(status),
    retryAfter: retryAfter(answer),
  });
}

export function faultOfError(side: Side, request: string, error: UpstreamError): SideFault {
  return new SideFault(side, `${side} gave no answer to ${request}: ${error.message}`, {
    down: !error.sent,
    doubt: error.sent,
  });
}

/** Whether the application itself never answered: the network failed, or something in front of it spoke. */
export function isSilence({ facts }: SideFault): boolean {
  return facts.down === true || facts.doubt === true || facts.status === 503 || facts.status === 429;
}
