import { setFlagsFromString } from 'node:v8';

/**
 * Suits V8's collector to a proxy. For a process of its own only: the settings hold for everything in it.
 *
 * A burst of connections makes V8 take the objects of a request for long-lived ones, and allocate them in the old
 * generation from then on, where they keep the rest of each finished request alive. And with memory to spare, it lets
 * that generation grow to four times what is live before it collects.
 */
export function tuneHeap(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString('--heap-growing-percent=50');
}
