/** An operator asked for something that cannot be done now. The message says why, in one plain sentence. */
export class Refusal extends Error {
  constructor(
    message: string,
    /** The HTTP status that the admin API gives it. */
    readonly status: number = 409,
    readonly reasons: string[] = [],
  ) {
    super(message);
  }
}
