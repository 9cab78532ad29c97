import type { ServerResponse } from 'node:http';

let waiting: { response: ServerResponse; last: string }[] = [];

function flush(): void {
  const batch = waiting;
  waiting = [];
  for (const { response, last } of batch) {
    if (response.destroyed) continue;
    // As text, the body joins the head in one plain write, which costs less than Node's gathered one.
    response.write(last, 'latin1');
    response.socket?.uncork();
    response.end();
  }
}

/**
 * Ends an answer with the others that become ready in this turn of the event loop. Writes in a row find the kernel's
 * code in the cache and a local reader still awake, and a lone answer waits for nothing.
 */
export function endTogether(response: ServerResponse, last: Buffer): void {
  if (waiting.push({ response, last: last.toString('latin1') }) === 1) setImmediate(flush);
}
