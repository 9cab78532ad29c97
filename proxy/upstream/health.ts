import type { HealthConfig } from '../../config/sections/upstream.js';
import type { Caller } from './types.js';

/** Checks one URL until the returned function is called, and reports each change of its health. */
export function watchHealth(
  prober: Caller,
  config: HealthConfig,
  onChange: (healthy: boolean, why: string) => void,
): () => Promise<void> {
  const stopped = new AbortController();
  let failures = 0;
  let timer: NodeJS.Timeout | undefined;

  async function findTrouble(): Promise<string | undefined> {
    const deadline = performance.now() + config.timeout;
    try {
      const { status } = await prober.call({
        method: 'GET',
        path: config.path,
        headers: [],
        deadline,
        signal: stopped.signal,
      });
      return status < 400 ? undefined : `it answered ${status}`;
    } catch (error) {
      return (error as Error).message;
    }
  }

  async function check(): Promise<void> {
    const trouble = await findTrouble();
    if (stopped.signal.aborted) return;
    if (trouble === undefined && failures >= config.failures) onChange(true, 'it answered');
    failures = trouble === undefined ? 0 : failures + 1;
    if (trouble !== undefined && failures === config.failures) onChange(false, trouble);
    timer = setTimeout(check, config.every).unref();
  }

  void check();
  return () => {
    stopped.abort();
    clearTimeout(timer);
    return prober.close();
  };
}
