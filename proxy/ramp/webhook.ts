import type { Logger } from 'pino';
import { Agent, request } from 'undici';
import type { Notice } from '../toggles/state.js';
import type { MigrationToggles } from '../toggles/types.js';
import { statusOf } from './steps.js';

const TIMEOUT_MS = 5000;
const TRIES = 8;
const FIRST_PAUSE_MS = 500;

function payloadOf(migration: string, { id, at, percent, ramp }: Notice): string {
  const text = `The ramp of ${migration} is ${ramp.state.replace('-', ' ')}, at ${percent}%.${ramp.reason ? ` ${ramp.reason}` : ''}`;
  const { state, reason, gate } = ramp;
  // Chat services read <, > and & as markup.
  const plain = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  return JSON.stringify({ id, at, migration, state, percent, gate, reason, text: plain, ramp: statusOf(ramp) });
}

/** Delivers a ramp's notices in order, at least once. They wait in the store, so they outlive a restart. */
export class Webhook {
  readonly #agent = new Agent();
  #failed = { id: 0, tries: 0, retryAt: 0 };

  constructor(
    private readonly migration: string,
    private readonly toggles: MigrationToggles,
    private readonly log: Logger,
  ) {}

  /** Delivers the oldest notice, if it is due. */
  async deliver(): Promise<void> {
    const [notice] = this.toggles.state().notices;
    if (!notice || (notice.id === this.#failed.id && performance.now() < this.#failed.retryAt)) return;
    try {
      await this.#post(notice);
    } catch (error) {
      if (this.#agent.destroyed) return;
      const tries = notice.id === this.#failed.id ? this.#failed.tries + 1 : 1;
      this.#failed = { id: notice.id, tries, retryAt: performance.now() + FIRST_PAUSE_MS * 2 ** (tries - 1) };
      const { code, message } = error as NodeJS.ErrnoException;
      const outcome =
        tries < TRIES ? 'the webhook failed, and will be tried again' : 'the webhook failed; giving up on one notice';
      this.log.warn({ migration: this.migration, reason: typeof code === 'string' ? code : message }, outcome);
      if (tries < TRIES) return;
    }
    await this.toggles.change(() => ({ cause: { source: 'ramp' }, delivered: [notice.id] }));
  }

  async #post(notice: Notice): Promise<void> {
    const url = new URL(notice.ramp.plan.webhook ?? '');
    const headers: Record<string, string> = { 'content-type': 'application/json' };
    if (url.username) {
      const credentials = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
      headers.authorization = `Basic ${Buffer.from(credentials).toString('base64')}`;
    }
    const { statusCode, body } = await request(url.origin + url.pathname + url.search, {
      dispatcher: this.#agent,
      method: 'POST',
      headers,
      body: payloadOf(this.migration, notice),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    await body.dump();
    if (statusCode >= 300) throw new Error(`it answered ${statusCode}`);
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}
