import { collectDefaultMetrics, type Metric, Registry } from 'prom-client';
import type { Histogram } from './counters.js';

type Labels = Record<string, string>;

interface Family {
  name: string;
  help: string;
  type: 'counter' | 'gauge' | 'histogram';
  values: { labels: Labels; value: number; metricName?: string }[];
}

/** Node's own metrics start monitors that cannot be stopped: once a process, and only if someone scrapes. */
let processMetrics: Registry | undefined;

/** One scrape, built from plain numbers and written out by prom-client. */
export class Exposition {
  readonly #families = new Map<string, Family>();

  #family(type: Family['type'], shortName: string, help: string): Family {
    const name = `strangler_${shortName}`;
    const family = this.#families.get(name) ?? { name, help, type, values: [] };
    this.#families.set(name, family);
    return family;
  }

  counter(name: string, help: string, labels: Labels, value: number): void {
    this.#family('counter', name, help).values.push({ labels, value });
  }

  gauge(name: string, help: string, labels: Labels, value: number | boolean): void {
    this.#family('gauge', name, help).values.push({ labels, value: Number(value) });
  }

  histogram(shortName: string, help: string, labels: Labels, { bounds, counts, sum }: Histogram): void {
    const { name, values } = this.#family('histogram', shortName, help);
    let value = 0;
    for (const [index, count] of counts.entries()) {
      value += count;
      values.push({ metricName: `${name}_bucket`, labels: { ...labels, le: String(bounds[index] ?? '+Inf') }, value });
    }
    values.push({ metricName: `${name}_sum`, labels, value: sum }, { metricName: `${name}_count`, labels, value });
  }

  async render(): Promise<{ contentType: string; text: string }> {
    if (!processMetrics) {
      processMetrics = new Registry();
      collectDefaultMetrics({ register: processMetrics, eventLoopMonitoringPrecision: 50 });
    }
    const registry = Registry.merge([processMetrics]);
    for (const family of this.#families.values()) {
      // A registry asks no more of a metric than its name and `get`.
      registry.registerMetric({ name: family.name, get: async (): Promise<Family> => family } as unknown as Metric);
    }
    return { contentType: registry.contentType, text: await registry.metrics() };
  }
}
