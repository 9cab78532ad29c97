import { sameValue, type Value } from '../../../acl/index.js';
import type { Store } from '../../store/types.js';
import type { Clock } from '../clock.js';
import { lookRepeatedly, THOROUGH_LOOKS } from './balancer.js';
import { isSilence, SideFault } from './fault.js';
import { type KeyField, type KeyFinder, nameOfFields } from './key-fields.js';
import type { KeyFormat } from './key-format.js';
import { looksLikeAnError, matchesBoth, namesIn, resembles } from './likeness.js';
import { type Fit, type Reading, type SideAccess, spread, TOP } from './side.js';

/** How many keys are remembered as lately shown. */
const EXAMPLES = 3;
/** Milliseconds for which a side that was seen not to show its keys is not asked again. */
const KEYLESS_FOR = 60_000;

const NUMBERED_OR_RANDOM = /(^|\/)([A-Z]*[-_]?\d+|[\da-fA-F-]{16,})$/;

export interface ReadJudgeOptions {
  /** The migration's. */
  name: string;
  access: SideAccess;
  finder: KeyFinder;
  format: KeyFormat;
  store: Store;
  clock: Clock;
}

/**
 * Decides whether what a side gave for a key is that entity. Taken for one, an error document would erase its fields on
 * the other side, and a view read with the proxy's credentials would be served to any client.
 */
export class ReadJudge {
  /** Keys that the side showed lately, newest first. */
  recent: string[] = [];
  private shown: KeyField | undefined;
  private keylessUntil = -Infinity;
  /** The entity that the side gave last, and its key. */
  private latest: Value | undefined;
  private latestKey = '';
  private readonly note: string;

  constructor(private readonly options: ReadJudgeOptions) {
    this.note = `key-field/${options.name}/${options.access.side}`;
  }

  /** Resolves if the reading is the entity or its absence; rejects with SideFault if it is unknown what it is. */
  async judge(key: string, reading: Reading | undefined, fitOf?: Fit): Promise<void> {
    const { access, finder } = this.options;
    if (this.recent.includes(key)) this.recent = this.recent.filter((each) => each !== key);
    if (!reading) return;
    const { document } = reading;
    const { at, otherKey } = finder.find(document, key);
    const untried = !at && finder.fields().length > 0 && this.options.clock.now() >= this.keylessUntil;
    const keyRequired = !at && (this.enforced() || (untried && (await this.showsKeys(key, otherKey))));
    if (keyRequired) throw await this.refusal(key, document, otherKey);
    if (!access.absenceIsCertain) {
      const fits = fitOf?.(reading) ?? 'fits';
      if (fits === 'emptied' || (fits === 'foreign' && !at)) throw await this.refusal(key, document);
      if (!fitOf && (await this.isView(key, document))) throw await this.refusal(key, document);
      const odd = fits !== 'fits' || !resembles(document, this.latest);
      const keyFields = at ? Math.max(this.options.format.names.length, 1) : 0;
      const error = (odd || this.latest === undefined) && looksLikeAnError(document, keyFields, this.latest);
      // A side may look the entity up before it refuses, and then a made-up key shows nothing.
      if (error && odd) throw await this.refusal(key, document);
      if (odd || untried || error) await this.confirm(key, document, fits !== 'fits');
    }
    if (at) this.remember(at);
    else if (untried && this.recent.length > 0) this.keylessUntil = this.options.clock.now() + KEYLESS_FOR;
    [this.latest, this.latestKey] = [document, key];
    this.recent = [key, ...this.recent.filter((each) => each !== key).slice(0, EXAMPLES - 1)];
  }

  /** The field that every entity must hold its key in: one that is configured, or that the side has shown. */
  enforced(): KeyField | undefined {
    return this.options.finder.fields().find(({ inferred }) => !inferred) ?? this.shown;
  }

  /**
   * The probes may reach a side that has mended since the read, or a sound instance of it, and then say nothing of this
   * document. `lostFields`: it lacks much of what the entity had, so a copy would erase that.
   */
  private async confirm(key: string, document: Value, lostFields: boolean): Promise<void> {
    const { access, finder, clock } = this.options;
    if (await this.givesAnyKey(key, document, lostFields)) throw await this.refusal(key, document);
    const holdsKey = (each: Value): boolean => finder.find(each, key).at !== undefined;
    const isAlike = (again: Value): boolean =>
      resembles(again, document) && resembles(document, again) && holdsKey(again) === holdsKey(document);
    const differs = await lookRepeatedly(clock, lostFields ? THOROUGH_LOOKS : 2, async () => {
      const again = await access.read(key);
      return again && isAlike(again.document) ? undefined : true;
    });
    if (!differs) return;
    throw new SideFault(access.side, `${access.side} gave ${key} with other fields from one read to the next`, {
      status: 200,
    });
  }

  /** Whether the side's other entities hold their keys. */
  private async showsKeys(key: string, otherKey: string | undefined): Promise<boolean> {
    const { store, finder } = this.options;
    const noted = await store.documents.get<string>(this.note);
    this.shown ??= finder.fields().find((field) => this.signature(field) === noted);
    if (this.shown) return true;
    const trouble: SideFault[] = [];
    for await (const examples of this.examples(otherKey, trouble)) {
      if (await this.showsKeyOf(examples, key, trouble)) return true;
    }
    // A side that failed has not shown that its entities hold no key.
    if (!this.shown && trouble[0] && this.recent.length === 0) throw trouble[0];
    return this.shown !== undefined;
  }

  /** A view may echo its name as its key. It is a word where the keys are IDs, and has other fields than they do. */
  private async isView(key: string, document: Value): Promise<boolean> {
    if (/\d[^/]*$/.test(key)) return false;
    if (this.latest === undefined) {
      for await (const examples of this.examples(undefined, [])) if (await this.showsKeyOf(examples, key)) break;
    }
    return NUMBERED_OR_RANDOM.test(this.latestKey) && !resembles(document, this.latest);
  }

  private async *examples(otherKey: string | undefined, trouble: SideFault[]): AsyncGenerator<string[]> {
    const { access, store, name, format } = this.options;
    yield otherKey === undefined ? this.recent : [otherKey, ...this.recent];
    const rows = await store.ledger(name).scan({ limit: 10 * EXAMPLES });
    yield spread(rows.filter((row) => row.live && !row.trouble).map((row) => row.key));
    if (access.listing) yield spread((await probe(access.listing.page(TOP), trouble))?.keys ?? []);
    else if (format.names.length < 2 && rows.length < EXAMPLES) yield ['1', '2'];
  }

  /** Whether the side gives one of these entities with its key in it. */
  private async showsKeyOf(keys: string[], except: string, trouble?: SideFault[]): Promise<boolean> {
    const { access, finder } = this.options;
    for (const key of keys.filter((each) => each !== except)) {
      const reading = await probe(access.read(key), trouble);
      const at = reading && finder.find(reading.document, key).at;
      if (!at) continue;
      this.remember(at);
      if (this.latest === undefined) [this.latest, this.latestKey] = [reading.document, key];
      return true;
    }
    return false;
  }

  /** Whether the side gives the same document for a key that it cannot have. With `byFields`, the values may differ. */
  private async givesAnyKey(key: string, document: Value, byFields: boolean): Promise<boolean> {
    const { access, format } = this.options;
    const madeUp = async (variant: 0 | 1): Promise<Value | undefined> =>
      (await probe(access.read(format.madeUp(key, variant))))?.document;
    const first = await madeUp(0);
    if (first === undefined || !sameValue(namesIn(first).sort(), namesIn(document).sort())) return false;
    return byFields || sameValue(first, document) || matchesBoth(document, first, (await madeUp(1)) ?? first);
  }

  /** The fault is the key's own unless the side gives the same for every key. */
  private async refusal(key: string, document: Value, otherKey?: string): Promise<SideFault> {
    const { side, absenceIsCertain } = this.options.access;
    const start = `${side} answered for ${key} with something that is not the entity`;
    const atWork = absenceIsCertain || (await this.showsKeyOf(this.recent.slice(0, 1), key));
    const sample = `it has ${namesIn(document).slice(0, 5).join(', ') || 'no fields'}`;
    const gone = `if that is how it says "not found", set sync.${side}.gone`;
    if (!atWork && (await this.givesAnyKey(key, document, false))) {
      const advice = `check the credentials in sync.${side}.headers, or ${gone}`;
      return new SideFault(side, `${start} (${sample}), as it does for any key; ${advice}`, { status: 200 });
    }
    const field = nameOfFields(this.enforced()?.fields ?? 'key');
    const lacks = this.options.finder.find(document, key).at ? "not the others' fields" : `no ${field}`;
    const why =
      otherKey === undefined
        ? `${sample}, and ${lacks}; ${gone}`
        : `its ${field} is ${otherKey}; if both spell one key, set keys.ignoreZeros or keys.ignoreCase`;
    return new SideFault(side, `${start}: ${why}`, { status: 200, notEntity: true, otherKey });
  }

  /** Kept in the store, since after a restart the side may give nothing but errors. */
  private remember(field: KeyField): void {
    if (this.shown || !field.inferred) return;
    this.shown = field;
    this.options.store.documents.put(this.note, this.signature(field)).catch(() => {});
  }

  private signature({ shape, fields }: KeyField): string {
    return JSON.stringify([shape, fields]);
  }
}

/**
 * A side that refuses a probe has answered it, and a 5xx is noted in `trouble`. One that is away has not answered, and
 * nothing may be concluded from that.
 */
function probe<T>(call: Promise<T>, trouble: SideFault[] = []): Promise<T | undefined> {
  return call.catch((error) => {
    if (!(error instanceof SideFault) || isSilence(error)) throw error;
    if ((error.facts.status ?? 0) >= 500) trouble.push(error);
    return undefined;
  });
}
