import { UpstreamError } from '../../proxy/upstream/types.js';
import { SETTLE, TIMEOUT } from './settings.js';

export const json = (status, body = {}, headers = []) => ({
  status,
  statusText: '',
  headers: ['content-type', 'application/json', ...headers],
  body: Buffer.from(JSON.stringify(body)),
});

/** The way to one side. A request lands by its deadline plus SETTLE, or never. */
export class Link {
  /** `up`, `refusing` or `hung`. */
  mode = 'up';
  faultRate = 0;

  constructor(world) {
    this.world = world;
  }

  /** Sends a request, whose effect is `handle`. Whatever becomes of the sender, what was sent may land. */
  send(clock, handle, deadline = clock.now() + TIMEOUT) {
    const { time, dice } = this.world;
    return new Promise((resolve, reject) => {
      const fail = (delay, fault, sent) => clock.after(delay, () => reject(new UpstreamError(fault, sent, fault)));
      const left = deadline - time.now;
      if (left <= 0) return fail(0, 'timeout', false);
      if (this.mode === 'refusing') return fail(1, 'refused', false);
      const land = (delay, then = () => {}) => time.after(delay, () => then(handle()));
      if (this.mode !== 'hung' && !dice.chance(this.faultRate)) {
        const cancel = fail(left, 'timeout', true);
        const delay = () => (dice.chance(this.world.slowness) ? dice.between(10, 70) : dice.between(1, 5));
        return land(delay(), (answer) =>
          clock.after(delay(), () => {
            cancel();
            resolve(answer);
          }),
        );
      }
      if (dice.chance(0.75)) land(dice.between(1, left + SETTLE - 1));
      const how = this.mode === 'hung' ? 'timeout' : dice.pick(['timeout', 'reset', 'gateway']);
      if (how === 'gateway') return clock.after(1, () => resolve(json(504)));
      return fail(how === 'reset' ? 1 : left, how, true);
    });
  }
}

/** A side as one proxy reaches it, in the place of `createUpstream`. */
export function upstreamTo(side, clock) {
  const call = (request) => {
    side.noteSent(request);
    return side.link.send(clock, () => side.serve(request), request.deadline);
  };
  function send(outgoing, receiver) {
    const relay = ({ body, ...head }) => {
      receiver.head(head);
      receiver.data(body);
      receiver.end([]);
    };
    call(outgoing).then(relay, (error) => receiver.fail(error));
    return { resume() {}, abort() {} };
  }
  return { call, send };
}
