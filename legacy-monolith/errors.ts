import type { ErrorRequestHandler } from 'express';

const ERRORS = {
  BADREQ: [400, 'INVALID REQUEST'],
  NOAUTH: [401, 'NOT AUTHORIZED'],
  NOTFND: [404, 'RECORD NOT FOUND'],
  BADSTAT: [409, 'NOT ALLOWED IN THIS STATUS'],
  BADAMT: [409, 'AMOUNT DOES NOT MATCH ORDER'],
  CHANGED: [412, 'RECORD CHANGED BY ANOTHER USER'],
  SYSERR: [500, 'SYSTEM ERROR'],
} as const;

export class AppError extends Error {
  constructor(
    readonly code: keyof typeof ERRORS,
    readonly field?: string,
  ) {
    super(ERRORS[code][1]);
  }
}

function classify(error: Error & { status?: number }): AppError {
  if (error instanceof AppError) return error;
  // Express marks an unreadable body or path with a 4xx status.
  if (error.status && error.status < 500) return new AppError('BADREQ');
  console.error(error);
  return new AppError('SYSERR');
}

export const sendError: ErrorRequestHandler = (error, _request, response, _next): void => {
  const { code, message, field } = classify(error);
  response.status(ERRORS[code][0]).json({ ERR: { CD: code, MSG: message, FLD: field } });
};
