import cliProgress from 'cli-progress';
import { number, span } from '../../proxy/admin/words.js';
import { safe } from './text.js';

const { Format, Presets, SingleBar } = cliProgress;

const RATE_WINDOW_MS = 10_000;
const LOG_EVERY_MS = 10_000;

export interface Progress {
  /** `total` is null while it is not known. */
  update(done: number, total: number | null, note?: string): void;
  stop(): void;
}

/** Progress, rate and time left on standard error: a bar on a terminal, and elsewhere a line now and then. */
export function startProgress(unit: string): Progress {
  const samples: { at: number; done: number }[] = [];
  const bar = process.stderr.isTTY
    ? new SingleBar(
        {
          barsize: 24,
          clearOnComplete: true,
          // Lines are cut to fit, since a terminal left with wrapping off outlives a Ctrl-C.
          linewrap: true,
          format: (options, { progress }, { text, known }) =>
            (known ? `${Format.BarFormat(progress, options)} ${text}` : text).slice(
              0,
              (process.stderr.columns || 80) - 1,
            ),
        },
        Presets.shades_classic,
      )
    : undefined;
  let loggedAt = performance.now();
  bar?.start(1, 0, { text: '' });

  function describe(done: number, total: number | null): string {
    const at = performance.now();
    samples.push({ at, done });
    while (samples.length > 2 && at - (samples[0]?.at ?? at) > RATE_WINDOW_MS) samples.shift();
    const first = samples[0] ?? { at, done };
    const rate = at > first.at ? (1000 * (done - first.done)) / (at - first.at) : 0;
    const parts = [`${number(done)}${total === null ? '' : ` of ${number(total)}`} ${unit}`];
    if (rate > 0) parts.push(`${number(rate < 10 ? rate : Math.round(rate))}/s`);
    if (rate > 0 && total !== null && total > done) parts.push(`${span(Math.ceil((total - done) / rate) * 1000)} left`);
    return parts.join(', ');
  }

  let describedAt = -Infinity;
  return {
    update(done, total, note) {
      if (performance.now() - describedAt < 50) return;
      describedAt = performance.now();
      const text = describe(done, total) + (note ? ` (${safe(note)})` : '');
      bar?.setTotal(Math.max(total ?? 0, done, 1));
      bar?.update(done, { text, known: total !== null });
      if (bar || performance.now() - loggedAt < LOG_EVERY_MS) return;
      loggedAt = performance.now();
      process.stderr.write(`${text}\n`);
    },
    stop: () => bar?.stop(),
  };
}
