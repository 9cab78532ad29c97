export interface Waiter {
  /** The waiter now holds a place, and must `leave`. */
  admitted(): void;
}

/** Caps the requests in flight, with a bounded queue in order of arrival. */
export class InFlightLimit {
  private inFlight = 0;
  private readonly waiting = new Set<Waiter>();

  constructor(
    private readonly places: number,
    private readonly queue: number,
  ) {}

  enter(waiter: Waiter): 'admitted' | 'queued' | 'full' {
    if (this.inFlight < this.places) {
      this.inFlight++;
      return 'admitted';
    }
    if (this.waiting.size >= this.queue) return 'full';
    this.waiting.add(waiter);
    return 'queued';
  }

  withdraw(waiter: Waiter): void {
    this.waiting.delete(waiter);
  }

  leave(): void {
    if (this.waiting.size === 0) {
      this.inFlight--;
      return;
    }
    const next = this.waiting.values().next().value as Waiter;
    this.waiting.delete(next);
    next.admitted();
  }
}
