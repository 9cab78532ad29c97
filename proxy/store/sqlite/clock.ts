/** Wall time that never runs backwards: after the system's clock is set back, it goes on from where it was. */
export function steadyClock(reached: number): () => number {
  let anchor = Math.max(reached, Date.now());
  let anchoredAt = performance.now();
  return () => {
    const tick = performance.now();
    const steady = anchor + Math.floor(tick - anchoredAt);
    const wall = Date.now();
    if (wall <= steady) return steady;
    anchor = wall;
    anchoredAt = tick;
    return wall;
  };
}
