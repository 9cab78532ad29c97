import { useEffect, useState } from 'preact/hooks';

/** A value that any component can follow. */
export interface Shared<Value> {
  get(): Value;
  set(value: Value): void;
  subscribe(listener: (value: Value) => void): () => void;
}

export function shared<Value>(first: Value): Shared<Value> {
  const listeners = new Set<(value: Value) => void>();
  let current = first;
  return {
    get: () => current,
    set(value) {
      current = value;
      for (const listener of listeners) listener(value);
    },
    subscribe(listener) {
      listeners.add(listener);
      listener(current);
      return () => listeners.delete(listener);
    },
  };
}

export function useShared<Value>(source: Shared<Value>): Value {
  const [value, setValue] = useState(source.get());
  useEffect(() => source.subscribe(setValue), [source]);
  return value;
}

/** Kept in the browser. Where its settings forbid storage, the value lasts as long as the page. */
export function remembered(storage: () => Storage, name: string): Shared<string> {
  try {
    const value = shared(storage().getItem(name) ?? '');
    value.subscribe((text) => (text ? storage().setItem(name, text) : storage().removeItem(name)));
    return value;
  } catch {
    return shared('');
  }
}
