import type { Side } from '../../../config/values.js';
import type { Context } from '../context.js';
import type { CaptureLog } from './types.js';

/** Milliseconds between looks while capture is not installed, which is how long a proxy takes to notice that it is. */
export const NOTICED_WITHIN = 1000;
/** Milliseconds between looks at an installed capture. */
const CHECK_EVERY = 5000;
/** Least milliseconds for which a look also answers those who ask for a status; a slow one stands for longer. */
const REFRESH_AFTER = 500;

/** What the store remembers of one side's capture, for all proxies. */
interface History {
  state: 'absent' | 'whole' | 'broken';
  /** When the state last changed, unless that was the first install. */
  changedAt?: number | undefined;
}

const MISSED: Record<Side, string> = {
  legacy:
    'changes that no route names (HTML forms, bulk edits, jobs, direct SQL) reach modern only with a reconcile or the ' +
    "key's next copy, and until then modern serves the old state",
  modern: "changes that bypass the proxy are found only by a reconcile or the key's next copy",
};

export function noCaptureWarning(name: string, side: Side): string {
  return `There is no capture on ${side}: ${MISSED[side]}. Run: strangler capture ${name} --install`;
}

/** Knows whether capture is installed on a side, and whole. */
export class InstallationWatch {
  /** Undefined until the database, or failing that the store, has said. */
  installed: boolean | undefined;
  faults: string[] = [];
  /** Why the last look failed, if it did. */
  error: unknown;
  private history: History | undefined;
  private looking: Promise<void> | undefined;
  private refreshAt = -Infinity;
  private readonly document: string;

  constructor(
    private readonly context: Context,
    private readonly side: Side,
    private readonly log: CaptureLog,
  ) {
    this.document = `capture/${context.name}/${side}`;
  }

  async round(): Promise<number> {
    await this.look();
    return this.installed && this.faults.length === 0 ? CHECK_EVERY : NOTICED_WITHIN;
  }

  look(): Promise<void> {
    this.looking ??= this.inspect().finally(() => {
      this.looking = undefined;
    });
    return this.looking;
  }

  async refresh(): Promise<void> {
    if (this.context.clock.now() >= this.refreshAt) await this.look();
  }

  warnings(reconciledAt = -Infinity): string[] {
    const { side, history } = this;
    const { name, toggles } = this.context;
    if (toggles.retired()) return [];
    if (this.installed === false) return [noCaptureWarning(name, side)];
    if (history?.state !== 'whole' || (history.changedAt ?? -Infinity) <= reconciledAt) return [];
    return [
      `Capture on ${side} was broken or removed, and may have missed changes. Run: strangler reconcile ${name} --repair`,
    ];
  }

  private async inspect(): Promise<void> {
    const { clock, store, log } = this.context;
    const { side } = this;
    const started = clock.now();
    const { installed, faults } = await this.log.inspect().catch(async (error) => {
      this.error = error;
      // A side that never had capture must not stop modern's keys from being served while it is away.
      if (this.installed === undefined && (await store.documents.get<History>(this.document))?.state === 'absent')
        this.installed ??= false;
      throw error;
    });
    if (installed !== (this.installed ?? true))
      log.info({ side }, installed ? 'capture is installed' : 'there is no capture');
    for (const reason of faults) if (!this.faults.includes(reason)) log.error({ side, reason }, 'capture is broken');
    this.installed = installed;
    this.faults = faults;
    this.error = undefined;
    this.refreshAt = started + Math.min(Math.max(REFRESH_AFTER, 10 * (clock.now() - started)), CHECK_EVERY);
    await this.remember(!installed ? 'absent' : faults.length > 0 ? 'broken' : 'whole');
  }

  private async remember(state: History['state']): Promise<void> {
    if (state === this.history?.state) return;
    this.history = await this.context.store.documents.update<History, History>(this.document, (before, now) => {
      if (before?.state === state) return { result: before };
      const missed = before !== undefined && (before.state !== 'absent' || before.changedAt !== undefined);
      const next = { state, changedAt: missed ? now : undefined };
      return { next, result: next };
    });
  }
}
