import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler, Response } from 'express';
import type { Logger } from 'pino';
import { Refusal } from '../refusal.js';
import { StoreUnavailable } from '../store/types.js';
import { KeyUnavailable } from '../sync/types.js';
import { UpstreamError } from '../upstream/types.js';

/** RFC 9457. With the type `about:blank`, the title is the status's own phrase (section 4.2.1). */
export function sendProblem(response: Response, status: number, detail: string, reasons: string[] = []): void {
  response
    .status(status)
    .type('application/problem+json')
    .json({ type: 'about:blank', title: STATUS_CODES[status], status, detail, ...(reasons.length > 0 && { reasons }) });
}

export function answerErrors(log: Logger): ErrorRequestHandler {
  return (error, request, response, next) => {
    if (response.headersSent) return next(error);
    if (error instanceof Refusal) return sendProblem(response, error.status, error.message, error.reasons);
    if (error instanceof UpstreamError) return sendProblem(response, 502, `A side gave no answer: ${error.message}`);
    if (error instanceof StoreUnavailable || error instanceof KeyUnavailable) {
      response.set('retry-after', String(error instanceof KeyUnavailable ? error.retryAfterSeconds : 1));
      return sendProblem(response, 503, error.message);
    }
    if (error.type === 'entity.too.large') {
      return sendProblem(response, 413, `The body is over the admin API's limit of ${error.limit} bytes.`);
    }
    // Express marks what is the caller's fault, such as a broken percent-escape.
    if (error.status >= 400 && error.status < 500) return sendProblem(response, error.status, error.message);
    log.error({ err: error, method: request.method, path: request.path }, 'an admin call failed');
    sendProblem(response, 500, 'The proxy failed to carry out this call; its log has the cause.');
  };
}
