import { onTestFinished, vi } from 'vitest';

export const pass = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);

export function useFakeTime() {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
}
