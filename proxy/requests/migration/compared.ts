import { LimitError, TranslationError } from '../../../acl/index.js';
import type { Admission, ClientRequest, Tap } from '../../shadow/types.js';
import type { Rehearsal } from '../../sync/types.js';
import type { Attempt } from './attempt.js';
import type { RoutedRequest } from './routed-request.js';

const NO_BODY = Buffer.alloc(0);

/** The request as shadows and rehearsals take it. They pass the same checks as a client's request to modern. */
function comparedRequestOf(routed: RoutedRequest): ClientRequest {
  const { match, key, exchange } = routed;
  const { method, url, headers } = exchange.inbound;
  const { access } = routed.migration;
  const admit =
    access &&
    (async (): Promise<Admission> => {
      const clearance = await routed.clear(access);
      if (clearance.state === 'granted') return { headers: clearance.caller };
      const why = clearance.state === 'failed' ? 'legacy could not be asked' : clearance.reason;
      return { refused: `identity and permit keep it from modern: ${why}` };
    });
  return { match, key, request: { method, path: url, headers, body: exchange.body ?? NO_BODY }, admit };
}

export function offerShadow(routed: RoutedRequest): Tap | undefined {
  const { streams, arrival, inbound } = routed.exchange;
  // No other connection has the sign-in of a tied one.
  if (streams || arrival.upgrade || inbound.tied) return undefined;
  return routed.migration.shadow.offer(comparedRequestOf(routed));
}

/**
 * Whether to rehearse a write that is wanted on legacy: it is in the `shadow` share, and the dial could have sent it to
 * modern. Asked before the write, since `permit` may say otherwise after it, as it does after a delete.
 */
export async function mayRehearse(routed: RoutedRequest, key: string): Promise<boolean> {
  const { access, toggles } = routed.migration;
  const { match, exchange } = routed;
  if (match.pinned || exchange.inbound.tied || exchange.arrival.upgrade) return false;
  if (!toggles.shadowed(key, routed.toggleContext)) return false;
  try {
    const translation = routed.translate();
    if (!(translation instanceof TranslationError) && translation.unmapped?.length) return false;
  } catch (error) {
    if (error instanceof LimitError) return false;
    throw error;
  }
  return !access || (await routed.clear(access)).state === 'granted';
}

/** Call once the client has its answer, and with no attempt if the write broke off. */
export function rehearse(routed: RoutedRequest, rehearsal: Rehearsal, attempt: Attempt | undefined): void {
  if (attempt?.kind !== 'held') rehearsal.cancel();
  else {
    const { answer, milliseconds } = attempt;
    routed.migration.shadow.rehearse({ ...comparedRequestOf(routed), answer, milliseconds }, rehearsal);
  }
}
