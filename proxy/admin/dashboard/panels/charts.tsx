import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Series, SeriesRange, SidePoint } from '../../../observe/types.js';
import type { HistoryEntry } from '../../../toggles/types.js';
import { number } from '../../words.js';
import { pathOf, useLive } from '../api.js';
import { Chart } from '../parts/chart.js';
import { Empty, Loaded, Panel } from '../parts/panel.js';

const RANGES: Record<SeriesRange, string> = { '15m': '15 minutes', '3h': '3 hours', '24h': '24 hours' };
const FEWEST_SLOTS = 12;

interface Measure {
  title: string;
  least: number;
  format(value: number): string;
  of(point: SidePoint, slotMs: number): number | null;
}

const MEASURES: Measure[] = [
  {
    title: 'Traffic',
    least: 1,
    format: (rate) => `${number(rate)}/s`,
    of: ({ requests }, slotMs) => (1000 * requests) / slotMs,
  },
  {
    title: 'Errors',
    least: 2,
    format: (percent) => `${number(percent)}%`,
    of: ({ errors, requests }) => (requests > 0 ? (100 * errors) / requests : null),
  },
  {
    title: 'Latency, p95',
    least: 5,
    format: (milliseconds) => (milliseconds < 1000 ? `${number(milliseconds)} ms` : `${number(milliseconds / 1000)} s`),
    of: ({ p95 }) => p95,
  },
];

function Charts({ series, history }: { series: Series; history: HistoryEntry[] }): JSX.Element {
  const first = series.points.findIndex(({ legacy, modern }) => legacy.requests + modern.requests > 0);
  if (first < 0)
    return <Empty>No request has matched this migration's routes in the last {RANGES[series.range]}.</Empty>;
  // The last slot is still filling, and would look like a drop. The time before any traffic says nothing.
  const points = series.points.slice(Math.max(Math.min(first - 1, series.points.length - FEWEST_SLOTS), 0), -1);
  const times = points.map(({ at }) => (at + series.slotMs) / 1000);
  const marks = history
    .filter(({ at, from, to }) => from && from.percent !== to.percent && at / 1000 >= (times[0] ?? 0))
    .map(({ at, to }) => ({ at: at / 1000, label: `${to.percent}%` }));
  return (
    <div class="charts">
      {MEASURES.map(({ of, ...measure }) => (
        <Chart
          key={measure.title}
          {...measure}
          times={times}
          legacy={points.map(({ legacy }) => of(legacy, series.slotMs))}
          modern={points.map(({ modern }) => of(modern, series.slotMs))}
          marks={marks}
        />
      ))}
    </div>
  );
}

export function ChartsPanel({ name, history }: { name: string; history: HistoryEntry[] }): JSX.Element {
  const [range, setRange] = useState<SeriesRange>('15m');
  const live = useLive<Series>(pathOf(name, `series?range=${range}`));
  const aside = (
    <>
      <span class="muted">Dashed lines are dial changes</span>
      <span class="choice">
        {(Object.keys(RANGES) as SeriesRange[]).map((choice) => (
          <button key={choice} type="button" aria-pressed={choice === range} onClick={() => setRange(choice)}>
            {choice}
          </button>
        ))}
      </span>
    </>
  );
  return (
    <Panel title="Both sides over time" aside={aside}>
      <Loaded live={live}>{(series) => <Charts series={series} history={history} />}</Loaded>
    </Panel>
  );
}
