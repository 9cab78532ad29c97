import { addCounts, noFigures, noSideFigures, pointOf } from './figures.js';
import type { Evidence, Figures, Point, Series, SeriesRange, SideFigures } from './types.js';

export const RANGES: Record<SeriesRange, { slotMs: number; slots: number }> = {
  '15m': { slotMs: 5000, slots: 180 },
  '3h': { slotMs: 60_000, slots: 180 },
  '24h': { slotMs: 600_000, slots: 144 },
};

const RECENT_MS = 60_000;
/** A stage with this many answers from legacy replaces the baseline; a smaller one adds to it. */
const FULL_BASELINE = 1000;

/** What one proxy counted in a short time within one stage. */
export interface Sample {
  at: number;
  stage: number;
  figures: Figures;
}

/** The figures that all proxies are still adding to. Closed slots leave it as points, into a ring for each range. */
export interface Traffic {
  stage: number;
  figures: Figures;
  earlier: SideFigures;
  /** The last minute, by finest slot and stage. */
  recent: Sample[];
  filling: Partial<Record<SeriesRange, Sample>>;
}

export interface ClosedSlot {
  range: SeriesRange;
  point: Point;
}

export function noTraffic(): Traffic {
  return { stage: 0, figures: noFigures(), earlier: noSideFigures(), recent: [], filling: {} };
}

const slotOf = (time: number, range: SeriesRange): number => time - (time % RANGES[range].slotMs);
const oldestRecent = (now: number): number => slotOf(now - RECENT_MS, '15m');
const total = (samples: Sample[]): Figures => samples.map(({ figures }) => figures).reduce(addCounts, noFigures());

function pointsOf(samples: Sample[]): Point[] {
  const times = [...new Set(samples.map(({ at }) => at))];
  return times.map((at) => pointOf(at, total(samples.filter((sample) => sample.at === at))));
}

function atStage(traffic: Traffic, stage: number): Traffic {
  if (stage <= traffic.stage) return traffic;
  const { legacy } = traffic.figures;
  const earlier = legacy.requests >= FULL_BASELINE ? legacy : addCounts(traffic.earlier, legacy);
  return { ...traffic, stage, figures: noFigures(), earlier };
}

export function addSample(before: Traffic, sample: Sample, now: number): { traffic: Traffic; closed: ClosedSlot[] } {
  const traffic = { ...atStage(before, sample.stage), filling: { ...before.filling } };
  if (sample.stage === traffic.stage) traffic.figures = addCounts(traffic.figures, sample.figures);
  else traffic.earlier = addCounts(traffic.earlier, sample.figures.legacy);

  const oldest = oldestRecent(now);
  const at = Math.max(slotOf(sample.at, '15m'), oldest);
  const sameSlot = (other: Sample): boolean => other.at === at && other.stage === sample.stage;
  const merged = { ...sample, at, figures: total([sample, ...before.recent.filter(sameSlot)]) };
  traffic.recent = [...before.recent.filter((other) => other.at >= oldest && !sameSlot(other)), merged];
  const aged = pointsOf(before.recent.filter((other) => other.at < oldest));
  const closed: ClosedSlot[] = aged.map((point) => ({ range: '15m', point }));

  for (const range of ['3h', '24h'] as const) {
    const filling = before.filling[range];
    const start = slotOf(sample.at, range);
    if (filling && filling.at >= start) {
      traffic.filling[range] = { ...filling, figures: total([filling, sample]) };
    } else {
      traffic.filling[range] = { ...sample, at: start };
      if (filling) closed.push({ range, point: pointOf(filling.at, filling.figures) });
    }
  }
  return { traffic, closed };
}

export function evidenceOf(stored: Traffic, stage: number, now: number): Omit<Evidence, 'routes'> {
  const traffic = atStage(stored, stage);
  return {
    stage: addCounts(noFigures(), traffic.stage === stage ? traffic.figures : noFigures()),
    recent: total(traffic.recent.filter((sample) => sample.stage === stage && sample.at >= oldestRecent(now))),
    earlier: traffic.earlier,
  };
}

/** A failed try at modern is left out: legacy answered that request, or nobody did. */
function shareOfModern({ legacy, modern }: Figures): number | null {
  const answered = modern.requests - modern.errors;
  const all = answered + legacy.requests;
  return all === 0 ? null : Math.round((1000 * answered) / all) / 10;
}

export function seriesOf(traffic: Traffic, closed: Point[], range: SeriesRange, stage: number, now: number): Series {
  const { slotMs, slots } = RANGES[range];
  const filling = traffic.filling[range];
  const open = pointsOf(range === '15m' ? traffic.recent : filling ? [filling] : []);
  const known = new Map([...closed, ...open].map((point) => [point.at, point]));
  const first = slotOf(now, range) - (slots - 1) * slotMs;
  const points = Array.from({ length: slots }, (_, index) => first + index * slotMs).map(
    (at) => known.get(at) ?? pointOf(at, noFigures()),
  );
  return { range, slotMs, points, actualShare: shareOfModern(evidenceOf(traffic, stage, now).recent) };
}
