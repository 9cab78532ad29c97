import type uPlot from 'uplot';

/** A change of the dial, at a time in seconds. */
export interface Mark {
  at: number;
  label: string;
}

export interface PlotSettings {
  format(value: number): string;
  /** The axis reaches at least this high, so that noise does not fill the chart. */
  least: number;
  marks(): Mark[];
  onCursor(index: number | null): void;
}

export const HEIGHT = 170;
/** Steps of an axis that one decimal shows exactly. */
const STEPS = [0.1, 1, 10, 100, 1000, 10_000, 100_000].flatMap((power) => [power, 2 * power, 5 * power]);
const FONT = '11px system-ui, sans-serif';

const colour = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function drawMarks(plot: uPlot, marks: Mark[]): void {
  const { ctx, bbox } = plot;
  const scale = devicePixelRatio;
  ctx.save();
  ctx.font = FONT.replace('11', String(Math.round(11 * scale)));
  ctx.textAlign = 'center';
  ctx.textBaseline = 'bottom';
  ctx.fillStyle = colour('text');
  ctx.strokeStyle = colour('muted');
  ctx.lineWidth = scale;
  ctx.setLineDash([3 * scale, 3 * scale]);
  // Newest first, so that where labels would overlap the one in force is kept.
  let free = Infinity;
  for (const { at, label } of marks) {
    const x = Math.min(Math.round(plot.valToPos(at, 'x', true)), bbox.left + bbox.width) + 0.5;
    if (x < bbox.left) continue;
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    const half = ctx.measureText(label).width / 2 + 2 * scale;
    if (x + half > free) continue;
    ctx.fillText(label, x, bbox.top - 3 * scale);
    free = x - half;
  }
  ctx.restore();
}

function clockTimes(_plot: uPlot, times: number[], _axis: number, _space: number, step: number): string[] {
  const second = step < 60 ? '2-digit' : undefined;
  return times.map((time) =>
    new Date(time * 1000).toLocaleTimeString([], { hourCycle: 'h23', hour: '2-digit', minute: '2-digit', second }),
  );
}

/** Where there is no room for every point, one with no neighbour is still drawn, since no line would show it. */
function lonePoints(plot: uPlot, series: number, allShown: boolean): number[] | null {
  if (allShown) return null;
  const values = [...(plot.data[series] ?? [])];
  const has = (index: number): boolean => typeof values[index] === 'number';
  return [...values.keys()].filter((index) => has(index) && !has(index - 1) && !has(index + 1));
}

/** In the colours of the present theme. */
export function plotOptions(width: number, { format, least, marks, onCursor }: PlotSettings): uPlot.Options {
  const axis = { stroke: colour('muted'), font: FONT, ticks: { show: false } };
  const line = (side: string): uPlot.Series => ({
    stroke: colour(side),
    fill: `${colour(side)}14`,
    width: 2,
    points: { size: 4, fill: colour(side), filter: lonePoints },
  });
  return {
    width,
    height: HEIGHT,
    padding: [20, 28, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, sync: { key: 'charts' } },
    scales: { y: { range: (_plot, _min, max) => [0, Math.max(max * 1.1, least)] } },
    axes: [
      { ...axis, size: 28, gap: 8, space: 76, grid: { show: false }, values: clockTimes },
      {
        ...axis,
        size: 58,
        incrs: STEPS,
        grid: { stroke: colour('line'), width: 1 },
        values: (_plot, values) => values.map(format),
      },
    ],
    series: [{}, line('legacy'), line('modern')],
    hooks: { draw: [(plot) => drawMarks(plot, marks())], setCursor: [(plot) => onCursor(plot.cursor.idx ?? null)] },
  };
}
