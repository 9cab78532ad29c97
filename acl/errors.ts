/** A payload that cannot be translated without guessing. */
export class TranslationError extends Error {
  override readonly name = 'TranslationError';

  constructor(
    /** Its place in the payload being read, such as `LINES[1].QTY`, `query.page` or `header.if-match`; '' for all of it. */
    readonly field: string,
    /** Completes a sentence whose subject is the field. */
    readonly reason: string,
    options?: ErrorOptions,
  ) {
    super(`${field || 'the body'} ${reason}`, options);
  }
}

/** A payload beyond one of the configured `limits`. */
export class LimitError extends Error {
  override readonly name = 'LimitError';

  constructor(
    readonly limit: 'body' | 'nesting',
    readonly most: number,
  ) {
    super(
      limit === 'body'
        ? `the body is larger than limits.body (${most} bytes)`
        : `the body is nested deeper than limits.nesting (${most} levels)`,
    );
  }
}

/** The path of a field or an array item below `parent`. */
export function below(parent: string, step: string | number): string {
  if (typeof step === 'number') return `${parent}[${step}]`;
  return parent === '' || step === '' || step.startsWith('[') ? parent + step : `${parent}.${step}`;
}

/** The same error as seen from one level up. Paths are built only on failure, so success pays nothing for them. */
export function within(step: string | number, error: unknown): unknown {
  if (!(error instanceof TranslationError)) return error;
  return new TranslationError(below(below('', step), error.field), error.reason, { cause: error.cause });
}

/** Refuses the value in hand; callers further up add its path. */
export function refuse(reason: string): never {
  throw new TranslationError('', reason);
}

/** Text from a payload, short and escaped, for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}…` : text);
}
