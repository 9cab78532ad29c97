interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result | Promise<Result>): void;
}

/**
 * Gathers the calls of one turn of the event loop, and those that come while earlier batches run. No call joins a
 * batch that has started, so a read sees every write that came before it.
 */
export class Batches<Item, Result> {
  private readonly waiting: Waiting<Item, Result>[] = [];
  private running = 0;
  private due = false;

  constructor(
    private readonly limits: { size: number; atOnce: number },
    /** Gives each item's result, which may come later than the batch's own end. */
    private readonly run: (items: Item[]) => Promise<(Result | Promise<Result>)[]>,
  ) {}

  add(item: Item): Promise<Result> {
    return new Promise((resolve) => {
      this.waiting.push({ item, resolve });
      this.schedule();
    });
  }

  private schedule(): void {
    if (this.due || this.running >= this.limits.atOnce || this.waiting.length === 0) return;
    this.due = true;
    setImmediate(() => void this.start());
  }

  private async start(): Promise<void> {
    const batch = this.waiting.splice(0, this.limits.size);
    this.due = false;
    this.running++;
    this.schedule();
    try {
      const results = await this.run(batch.map(({ item }) => item));
      for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
    } catch (error) {
      for (const { resolve } of batch) resolve(Promise.reject(error));
    }
    this.running--;
    this.schedule();
  }
}
