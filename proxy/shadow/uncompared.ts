import type { Side } from '../../config/values.js';
import { UpstreamError } from '../upstream/index.js';
import { clip } from './differences/paths.js';
import { TOO_LARGE } from './differences/thread.js';

/** Ends a comparison early. Its message is the reason in the report, so it holds nothing of the request. */
export class Uncompared extends Error {
  constructor(
    reason: string,
    /** The side that gave no answer. Without one, the pair is skipped. */
    readonly silent?: Side,
  ) {
    super(reason);
  }
}

/** What a failed call to a side means for its pair. Any other error stays as it is. */
export function uncomparedBy(error: unknown, side: Side): unknown {
  if (!(error instanceof UpstreamError)) return error;
  if (error.fault === 'too-large') return new Uncompared(TOO_LARGE);
  return new Uncompared(`${side} gave no answer: ${clip(error.message, 120)}`, side);
}
