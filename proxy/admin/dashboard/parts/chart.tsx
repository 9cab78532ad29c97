import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { useShared } from '../shared.js';
import { dark } from '../theme.js';
import { when } from '../time.js';
import { HEIGHT, type Mark, type PlotSettings, plotOptions } from './plot.js';

type Values = (number | null)[];

interface ChartProps extends Pick<PlotSettings, 'format' | 'least'> {
  title: string;
  /** In seconds. */
  times: number[];
  legacy: Values;
  modern: Values;
  marks: Mark[];
}

/** The legend shows the newest values, or those under the pointer. */
export function Chart({ title, times, legacy, modern, marks, format, least }: ChartProps): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  const latest = useRef({ data: [times, legacy, modern] as uPlot.AlignedData, marks });
  latest.current = { data: [times, legacy, modern], marks };
  const [pointed, setPointed] = useState<number | null>(null);
  const isDark = useShared(dark);

  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const settings = { format, least, marks: () => latest.current.marks, onCursor: setPointed };
    const made = new uPlot(plotOptions(element.clientWidth, settings), latest.current.data, element);
    const sizes = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    sizes.observe(element);
    plot.current = made;
    return () => {
      sizes.disconnect();
      made.destroy();
    };
  }, [isDark, format, least]);
  useEffect(() => plot.current?.setData(latest.current.data), [times, legacy, modern, marks]);

  const index = pointed ?? times.length - 1;
  const figure = ({ [index]: value }: Values): string => (typeof value === 'number' ? format(value) : '–');
  const changes = marks.map(({ at, label }) => `${label} at ${when(at * 1000)}`).join(', ');
  return (
    <figure>
      <figcaption>
        <h3>{pointed === null ? title : `${title} at ${when((times[index] ?? 0) * 1000)}`}</h3>
        <span class="side legacy">
          legacy <b>{figure(legacy)}</b>
        </span>
        <span class="side modern">
          modern <b>{figure(modern)}</b>
        </span>
      </figcaption>
      <div
        ref={holder}
        class="plot"
        role="img"
        aria-label={`${title} over time.${changes && ` Dialled to ${changes}.`}`}
      />
    </figure>
  );
}
