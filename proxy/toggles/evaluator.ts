import { EventEmitter } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import { type Context, Unleash, UnleashEvents } from 'unleash-client';
import { normalizedStrategyValue } from 'unleash-client/lib/strategy/util.js';
import { type Feature, type Flags, isGeneral, type Segment } from './flags.js';

/** The flags that unleash-client decides on. They are pushed in, wherever they came from. */
class Repository extends EventEmitter {
  features = new Map<string, Feature>();
  segments = new Map<number, Segment>();

  getToggle(name: string): Feature | undefined {
    return this.features.get(name);
  }

  getToggles(): Feature[] {
    return [...this.features.values()];
  }

  /** Serves only the client's listing of definitions, which is not used. */
  getTogglesWithSegmentData(): never[] {
    return [];
  }

  getSegment(id: number): Segment | undefined {
    return this.segments.get(id);
  }

  async start(): Promise<void> {}

  stop(): void {}
}

/** Makes every toggle decision of one migration with unleash-client. It opens no connection and writes no file. */
export class Evaluator {
  readonly #repository = new Repository();
  readonly #client: Unleash;
  #fields: [field: string, header: string][] = [];

  constructor(onError: (error: Error) => void) {
    this.#client = new Unleash({
      appName: 'strangler-proxy',
      url: 'embedded:',
      repository: this.#repository,
      disableMetrics: true,
      disableAutoStart: true,
      skipInstanceCountWarning: true,
    });
    this.#client.on(UnleashEvents.Error, onError);
    this.#repository.emit(UnleashEvents.Ready);
  }

  load({ features, segments }: Flags, context: Record<string, string>): void {
    this.#repository.features = new Map(features.map((feature) => [feature.name, feature]));
    this.#repository.segments = new Map(segments.map((segment) => [segment.id, segment]));
    this.#fields = Object.entries(context);
  }

  isOn(flag: string, key: string, headers: IncomingHttpHeaders | undefined): boolean {
    if (!this.#repository.getToggle(flag)?.enabled) return false;
    const context: Context = { key };
    if (headers) {
      for (const [field, header] of this.#fields) {
        const value = headers[header];
        if (typeof value === 'string' && field !== 'key') context[field] = value;
      }
    }
    return this.#client.isEnabled(flag, context);
  }

  bucket(flag: string, key: string): number {
    const group = this.#repository.getToggle(flag)?.strategies?.find(isGeneral)?.parameters?.groupId;
    return normalizedStrategyValue(key, String(group || flag));
  }

  close(): void {
    this.#client.destroy();
  }
}
