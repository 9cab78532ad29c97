import type { HttpAnswer } from '../../../acl/index.js';
import { withoutHeaders } from '../../upstream/headers.js';
import type { Exchange } from '../exchange.js';
import type { Destination } from '../forward.js';
import { answerHeaders } from '../outbound.js';
import { Problem } from '../problem.js';

class LegacyRefusal extends Problem {
  constructor(private readonly answer: HttpAnswer) {
    super(answer.status, 'legacy refused the caller');
  }

  override toAnswer(): HttpAnswer {
    return this.answer;
  }
}

/** Legacy's answer to `ask` or `permit`, for a client whose own request legacy cannot be sent. */
export function refusalOf({ inbound }: Exchange, legacy: Destination, answer: HttpAnswer): Problem {
  // Passed on, a page that says "nobody" with a 200 would acknowledge the request.
  if (answer.status < 300) return new Problem(401, 'Nobody is signed in.');
  // Legacy may not have seen the client's cookies, and would then replace them.
  const headers = withoutHeaders(answer.headers, (name) => name === 'set-cookie');
  return new LegacyRefusal({ ...answer, headers: answerHeaders(headers, inbound, legacy.relocate) });
}
