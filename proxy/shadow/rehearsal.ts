import { randomUUID } from 'node:crypto';
import { type HttpRequest, headerValue, stringifyJson, type Value } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import type { Rehearsal, RehearsedStates } from '../sync/types.js';
import { outcomeOfStatus } from '../sync/writes/outcome.js';
import { headerEdit } from '../upstream/headers.js';
import { UpstreamError } from '../upstream/index.js';
import type { SideAnswer, StoredStates } from './differences/types.js';
import type { ComparedSide } from './sides.js';
import { Uncompared, uncomparedBy } from './uncompared.js';

/** As text, which another thread can be given without losing a digit. */
function asText({ before, after, differing }: RehearsedStates): StoredStates {
  const text = (state: Value | undefined): string | undefined => (state === undefined ? state : stringifyJson(state));
  const both = (states: Record<Side, Value | undefined>): StoredStates['after'] => ({
    legacy: text(states.legacy),
    modern: text(states.modern),
  });
  return { before: both(before), after: both(after), differing };
}

/** Modern must not answer a client's retry with what it remembers of a rehearsal. */
export function withOwnIdempotencyKey(request: HttpRequest): HttpRequest {
  if (headerValue(request.headers, 'idempotency-key') === undefined) return request;
  return { ...request, headers: headerEdit({ 'Idempotency-Key': randomUUID() })?.(request.headers) ?? [] };
}

/** Sends a write to modern under the ledger's lease. Rejects with Uncompared where there is no answer to compare. */
export async function runRehearsal(
  rehearsal: Rehearsal,
  modern: ComparedSide,
  request: HttpRequest,
): Promise<{ answer: SideAnswer; milliseconds: number; states: StoredStates | undefined }> {
  let answered: { answer: SideAnswer; milliseconds: number } | undefined;
  let fault: unknown;
  const result = await rehearsal.run(async (deadline) => {
    const start = performance.now();
    try {
      answered = { answer: await modern.ask(request, false, deadline), milliseconds: performance.now() - start };
      return outcomeOfStatus(answered.answer.status);
    } catch (error) {
      fault = error;
      return error instanceof UpstreamError && !error.sent ? 'unsent' : 'doubt';
    }
  });
  if (fault) throw uncomparedBy(fault, 'modern');
  if (result.kind === 'skipped') throw new Uncompared(result.why);
  if (!answered) throw new Uncompared('it was not sent');
  return { ...answered, states: result.states && asText(result.states) };
}
