// Figures as people read them, the same in the command and the dashboard.

export function number(value: number): string {
  return value.toLocaleString('en-US', { maximumFractionDigits: 1 });
}

/** `1 key`, `2,500 keys`. */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${number(count)} ${count === 1 ? one : many}`;
}

/** Never rounds to none or to all, since both would say more than is true. */
export function share(part: number, whole: number): string {
  if (whole === 0) return '–';
  const percent = (100 * part) / whole;
  return `${number(part > 0 && part < whole ? Math.min(Math.max(percent, 0.1), 99.9) : percent)}%`;
}

/** `250ms`, `45s`, `3m 20s`, `2h 5m`, `4d 1h`. */
export function span(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)}ms`;
  const seconds = Math.round(milliseconds / 1000);
  const parts = [
    `${Math.floor(seconds / 86_400)}d`,
    `${Math.floor(seconds / 3600) % 24}h`,
    `${Math.floor(seconds / 60) % 60}m`,
    `${seconds % 60}s`,
  ];
  const some = (part: string): boolean => !part.startsWith('0');
  const first = parts.findIndex(some);
  return parts
    .slice(first, first + 2)
    .filter(some)
    .join(' ');
}
