/** The fields that only clients write. `flag` goes back and forth between two values. */
const CLIENT_FIELDS = ['count', 'flag'];

const summary = (fields) => (fields ? CLIENT_FIELDS.map((name) => fields[name]).join('/') : 'absent');

/** What one database that took every write would hold, as it was after each client write. */
export class Truth {
  keys = new Map();

  of(key) {
    if (!this.keys.has(key)) this.keys.set(key, { fields: undefined, history: ['absent'], acknowledged: 0, bulk: 0 });
    return this.keys.get(key);
  }

  /** Returns the write's place in the key's history. */
  apply(key, change) {
    const entry = this.of(key);
    entry.fields = change && { ...entry.fields, ...change };
    return entry.history.push(summary(entry.fields)) - 1;
  }

  /** A change that bypasses the proxy is promised to arrive in the end, not to be seen at once. */
  bypass(key, change) {
    const entry = this.of(key);
    entry.fields &&= { ...entry.fields, ...change };
  }

  acknowledge(key, place) {
    const entry = this.of(key);
    entry.acknowledged = Math.max(entry.acknowledged, place);
  }

  /** Whether the fields show the key as it was at `since` or later. */
  allows(key, since, fields) {
    return this.of(key).history.includes(summary(fields), since);
  }
}
