import type { ErrorRequestHandler } from 'express';
import type { z } from 'zod';

const KINDS = {
  'invalid-request': { status: 422, title: 'The request is not valid' },
  unauthorized: { status: 401, title: 'The sync token is required' },
  'not-found': { status: 404, title: 'There is no such resource' },
  'wrong-state': { status: 409, title: 'The state of the order does not allow this' },
  'precondition-failed': { status: 412, title: 'The order has changed' },
  internal: { status: 500, title: 'The service failed' },
};

/** Answered as an RFC 9457 problem document. `field` is the top-level field at fault. */
export class Problem extends Error {
  constructor(
    readonly code: keyof typeof KINDS,
    detail: string,
    readonly field?: string,
  ) {
    super(detail);
  }
}

export function validate<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const { issues } = result.error;
  const detail = issues.slice(0, 10).map(({ path, message }) => `${path.join('.') || 'body'}: ${message}`);
  throw new Problem('invalid-request', detail.join('; '), issues[0]?.path[0]?.toString());
}

export const answerProblem: ErrorRequestHandler = (error, _request, response, _next): void => {
  let problem: Problem;
  if (error instanceof Problem) problem = error;
  else if (error.status >= 400 && error.status < 500) problem = new Problem('invalid-request', error.message);
  else {
    console.error(error);
    problem = new Problem('internal', 'The log has the cause.');
  }
  const { code, message: detail, field } = problem;
  if (code === 'unauthorized') response.set('WWW-Authenticate', 'Bearer');
  response.status(KINDS[code].status).type('application/problem+json');
  response.json({ type: `/problems/${code}`, ...KINDS[code], detail, code, field });
};
