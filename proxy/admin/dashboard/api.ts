import { useEffect, useState } from 'preact/hooks';
import { token, tokenRefused } from './session.js';
import { shared } from './shared.js';

const READ_PATIENCE_MS = 8000;

/** Rises after every action, so that all that is shown is read again at once. */
const actions = shared(0);

/** Relative, so that the dashboard also works below a base path. */
export const pathOf = (name: string, under = ''): string =>
  `api/migrations/${encodeURIComponent(name)}${under && `/${under}`}`;

export async function call<Answer>(method: string, path: string, body?: unknown): Promise<Answer> {
  const sent = token.get();
  const response = await fetch(path, {
    method,
    headers: { authorization: `Bearer ${sent}`, 'content-type': 'application/json', 'x-strangler-source': 'dashboard' },
    body: body === undefined ? null : JSON.stringify(body),
    signal: method === 'GET' ? AbortSignal.timeout(READ_PATIENCE_MS) : null,
  }).catch(() => Promise.reject(new Error('The proxy does not answer.')));
  if (response.status === 401 && sent === token.get()) {
    tokenRefused.set(true);
    token.set('');
  }
  if (response.ok) return response.status === 204 ? (undefined as Answer) : response.json();
  const { detail = `The proxy answered ${response.status}.`, reasons = [] } = await response.json().catch(() => ({}));
  throw new Error([detail, ...reasons].join(' '));
}

export function send<Answer>(method: 'POST' | 'PATCH' | 'DELETE', path: string, body?: unknown): Promise<Answer> {
  return call<Answer>(method, path, body).finally(() => actions.set(actions.get() + 1));
}

/** After an error, `data` is the last that was read, at `readAt`. */
export interface Live<Data> {
  data?: Data;
  readAt?: number;
  error?: string;
}

/** Reads a path again and again, while the page is in view. */
export function useLive<Data>(path: string, everyMs = 2000): Live<Data> {
  const [live, setLive] = useState<Live<Data> & { path: string }>({ path });
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let latest = 0;
    async function read(): Promise<void> {
      clearTimeout(timer);
      const turn = ++latest;
      const next: Live<Data> = await call<Data>('GET', path).then(
        (data) => ({ data, readAt: Date.now(), error: undefined }),
        (error: Error) => ({ error: error.message }),
      );
      if (turn !== latest) return;
      setLive((before) => ({ ...(before.path === path && before), ...next, path }));
      if (!document.hidden) timer = setTimeout(read, everyMs);
    }
    const unsubscribe = actions.subscribe(read);
    document.addEventListener('visibilitychange', read);
    return () => {
      latest += 1;
      clearTimeout(timer);
      unsubscribe();
      document.removeEventListener('visibilitychange', read);
    };
  }, [path, everyMs]);
  return live.path === path ? live : {};
}
