import type { Side } from '../../../config/values.js';
import { isDistinctive } from '../../../proxy/shadow/differences/own-values.js';

/** A value that a recorded answer gave out, with what each side gave in its place. */
export interface CarriedValue extends Partial<Record<Side, string | undefined>> {
  /** Undefined where the recorded answer lacks it, so that no recorded request can hold it. */
  recorded: string | undefined;
  legacy: string;
  /** Of the field that held it. */
  name: string;
  kind: 'credential' | 'id' | 'stamp' | 'version';
  /** What it belongs to, such as `note`. */
  nouns: string[];
  /** It may be the ID of anything: nothing says of what, or nothing else in the recording has had that ID. */
  fitsAnyNoun: boolean;
}

const MOST_VALUES = 10_000;

/** The latest values of a flow. */
export class CarriedValues {
  /** Oldest first. */
  private readonly all = new Set<CarriedValue>();
  private readonly byRecorded = new Map<string | undefined, CarriedValue[]>();

  add(value: CarriedValue): void {
    this.all.add(value);
    this.byRecorded.set(value.recorded, [value, ...this.recordedAs(value.recorded)].slice(0, 20));
    if (this.all.size <= MOST_VALUES) return;
    const [oldest] = this.all as Set<CarriedValue> & [CarriedValue];
    this.all.delete(oldest);
    if (this.recordedAs(oldest.recorded)[0] === oldest) this.byRecorded.delete(oldest.recorded);
  }

  /** Newest first. */
  recordedAs(text: string | undefined): CarriedValue[] {
    return this.byRecorded.get(text) ?? [];
  }

  /** The recorded values that stand in this text, and could not by chance. */
  distinctiveIn(text: string): string[] {
    const recorded = [...this.byRecorded.keys()].filter((value) => value !== undefined);
    return recorded.filter((value) => isDistinctive(value) && text.includes(value));
  }

  /** Those that differ between the sides, and of which modern's stands in this text. */
  modernsIn(text: string): (CarriedValue & Record<Side, string>)[] {
    return [...this.all].filter(
      (value): value is CarriedValue & Record<Side, string> =>
        value.modern !== undefined && value.modern !== value.legacy && text.includes(value.modern),
    );
  }
}
