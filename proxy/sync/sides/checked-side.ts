import { sameValue, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { within } from '../clock.js';
import { SideFault } from './fault.js';
import type { Health } from './health.js';
import { resembles } from './likeness.js';
import { ReadJudge, type ReadJudgeOptions } from './read-judge.js';
import type { EntitySide, Fit, Listing, PreparedWrite, Reading, SideAccess } from './side.js';
import type { CallResult } from './throttle.js';

/** Most milliseconds that writes wait for the very first one to show that the side keeps keys. */
const FIRST_WRITE = 1000;

export interface CheckedSideOptions extends ReadJudgeOptions {
  health: Health;
}

function mayBeOverload(error: unknown): error is SideFault {
  if (!(error instanceof SideFault) || error.facts.data) return false;
  const { status = 500 } = error.facts;
  return status >= 500 || status === 429 || status === 408;
}

function endFailed(end: (result: CallResult) => boolean, error: unknown): void {
  if (!mayBeOverload(error)) end('refused');
  else if (end('failed')) error.facts.overload = true;
}

/** A side of either kind, with each read judged, each write's answer checked, and both counted in the side's health. */
export class CheckedSide implements EntitySide {
  readonly side: Side;
  readonly address: string;
  readonly timeout: number;
  readonly absenceIsCertain: boolean;
  readonly listing: Listing | undefined;
  readonly access: SideAccess;
  private readonly judge: ReadJudge;
  private firstWrite: Promise<unknown> | 'over' | undefined;
  /** The latest write whose answer showed another key. */
  private misplaced: SideFault | undefined;

  constructor(private readonly options: CheckedSideOptions) {
    const { access } = options;
    this.access = access;
    this.side = access.side;
    this.address = access.address;
    this.timeout = access.timeout;
    this.absenceIsCertain = access.absenceIsCertain;
    this.listing = access.listing;
    this.judge = new ReadJudge(options);
  }

  get format(): string {
    return this.access.format;
  }

  get formatKnown(): boolean {
    return this.access.formatKnown;
  }

  get recent(): string[] {
    return this.judge.recent;
  }

  keyFieldIn(document: Value, key: string): ReturnType<EntitySide['keyFieldIn']> {
    return this.options.finder.find(document, key).at?.fields;
  }

  async read(key: string, fit?: Fit): Promise<Reading | undefined> {
    const { health } = this.options;
    const end = health.throttles[this.side].begin(key);
    let answered = false;
    try {
      const reading = await this.access.read(key);
      answered = true;
      end(reading ? 'entity' : 'absent');
      await this.judge.judge(key, reading, fit);
      if (reading || this.absenceIsCertain) health.succeeded(this.side, 'read', key);
      return reading;
    } catch (error) {
      if (!answered) endFailed(end, error);
      if (error instanceof SideFault && !error.facts.notEntity) health.failed(key, 'read', error);
      throw error;
    }
  }

  prepare(key: string, document: Value | undefined, found: Reading | undefined, whole?: boolean): PreparedWrite {
    const prepared = this.access.prepare(key, document, found, whole);
    const { misplaced } = this;
    const write = async (deadline: number): Promise<void> => {
      // The stop on all writes came too late for this one.
      if (this.misplaced !== misplaced)
        throw new SideFault(this.side, `not written, because ${this.misplaced?.message}`, { data: true });
      await this.write(key, prepared, deadline);
      const otherKey = document === undefined ? undefined : await this.otherKeyOf(prepared, key, document, found);
      if (otherKey === undefined) return;
      const said = prepared.said?.() ?? '';
      const message = `${this.side} answered the write of ${key} with the key ${otherKey}${said && ` (${said})`}`;
      this.misplaced = new SideFault(this.side, message, { data: true, otherKey });
      throw this.misplaced;
    };
    const checked = document !== undefined && prepared.answer !== undefined;
    return {
      inserts: prepared.inserts,
      send: checked ? (deadline) => this.inTurn(deadline, write) : write,
      said: () => prepared.said?.() ?? '',
      ...(prepared.readBack && { readBack: () => prepared.readBack?.() }),
    };
  }

  close(): Promise<void> {
    return this.access.close();
  }

  /** A side that gives out keys of its own leaves a duplicate behind at each write, so the first goes alone. */
  private async inTurn(deadline: number, write: (deadline: number) => Promise<void>): Promise<void> {
    const { clock } = this.options;
    if (this.firstWrite === undefined) {
      const first = write(deadline);
      const over = (): void => {
        this.firstWrite = 'over';
      };
      this.firstWrite = first.then(over, over);
      return first;
    }
    if (this.firstWrite !== 'over') {
      await within(clock, Math.min(FIRST_WRITE, (deadline - clock.now()) / 4), this.firstWrite);
      this.firstWrite = 'over';
    }
    return write(deadline);
  }

  private async write(key: string, prepared: PreparedWrite, deadline: number): Promise<void> {
    const { health } = this.options;
    const end = health.throttles[this.side].begin(key);
    try {
      await prepared.send(deadline);
    } catch (error) {
      endFailed(end, error);
      if (error instanceof SideFault) health.failed(key, 'write', error);
      throw error;
    }
    end('written');
    health.succeeded(this.side, 'write', key);
  }

  /** The `id` in an answer may be a receipt's. It is the entity's if the answer is the entity, or the write is not there. */
  private async otherKeyOf(
    prepared: PreparedWrite,
    key: string,
    written: Value,
    found: Reading | undefined,
  ): Promise<string | undefined> {
    const { document, locatedKey } = prepared.answer?.() ?? {};
    const sighting = document === undefined ? {} : this.options.finder.find(document, key);
    const otherKey = sighting.otherKey ?? locatedKey;
    if (sighting.at || otherKey === undefined || otherKey === key) return undefined;
    if (sighting.otherKey && this.judge.enforced() && resembles(document ?? null, written)) return otherKey;
    const after = await this.access.read(key);
    return after && !sameValue(after.document, found?.document) ? undefined : otherKey;
  }
}
