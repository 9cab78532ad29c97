/** The time of day, with the date unless it is today. */
export function when(at: number): string {
  const date = new Date(at);
  const time = date.toLocaleTimeString([], { hourCycle: 'h23' });
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString([], { month: 'short', day: 'numeric' })} ${time}`;
}
