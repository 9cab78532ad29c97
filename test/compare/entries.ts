import { entriesOf } from '../support/pairs.js';

export async function read(content, options = {}) {
  const entries = [];
  for await (const entry of entriesOf(content, options)) entries.push(entry);
  return entries;
}

/** What a replay would do with each entry. */
export async function brief(content, options = {}) {
  return (await read(content, options)).map(({ request, unusable }) => {
    if (!request) return unusable;
    const { method, host = '', path, status = '', bodyUnknown, body } = request;
    return `${method} ${host}${path} ${status} ${bodyUnknown ? 'no body' : body}`.trim();
  });
}
