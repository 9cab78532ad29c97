export interface Repeating {
  /** Resolves once a run that is under way has ended. */
  stop(): Promise<void>;
}

/** Runs `work` again and again with `pause()` ms in between, never twice at once. It keeps no process alive. */
export function repeat(pause: () => number, work: () => Promise<void>, onError: (error: Error) => void): Repeating {
  let stopping = false;
  let running = Promise.resolve();
  let timer = setTimeout(run, pause()).unref();

  function run(): void {
    running = work()
      .catch(onError)
      .finally(() => {
        if (!stopping) timer = setTimeout(run, pause()).unref();
      });
  }

  return {
    stop(): Promise<void> {
      stopping = true;
      clearTimeout(timer);
      return running;
    },
  };
}
