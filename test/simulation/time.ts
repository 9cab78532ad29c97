import { setImmediate as settleMicrotasks } from 'node:timers/promises';

/** A seeded source of chance (mulberry32). */
export function createDice(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  return {
    random,
    chance: (odds) => random() < odds,
    between: (low, high) => low + Math.floor(random() * (high - low + 1)),
    pick: (items) => items[Math.floor(random() * items.length)],
  };
}

/** Time that passes only from one event to the next. */
export class Time {
  now = 0;
  /** Latest first. */
  events = [];

  after(milliseconds, run) {
    const event = { at: this.now + Math.max(Math.ceil(milliseconds), 0), run };
    let index = this.events.length;
    while (index > 0 && this.events[index - 1].at <= event.at) index--;
    this.events.splice(index, 0, event);
    return () => {
      event.run = undefined;
    };
  }

  sleep(milliseconds) {
    return new Promise((resolve) => this.after(milliseconds, resolve));
  }

  /** Runs events until the story ends. */
  async play(story) {
    let over = false;
    const ended = story.finally(() => {
      over = true;
    });
    ended.catch(() => {});
    await settleMicrotasks();
    for (let count = 0; !over; count++) {
      const event = this.events.pop();
      if (!event || count > 500_000)
        throw new Error(event ? 'livelock: events never end' : 'deadlock: no event is left');
      if (!event.run) continue;
      this.now = event.at;
      event.run();
      await settleMicrotasks();
    }
    return ended;
  }
}
