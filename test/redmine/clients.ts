import { send } from '../support/servers.js';

/** A user of Redmine's JSON API; with no login, an anonymous one. */
export function apiClient(url, login = undefined) {
  const key = login && { 'x-redmine-api-key': login.padEnd(40, 'x') };
  return (method, path, body = undefined, more = {}) => {
    const headers = { ...key, ...(body && { 'content-type': 'application/json' }), ...more };
    return send(url, path, { method, headers, body: body && JSON.stringify(body) });
  };
}

/** The value of a form's field, as a page holds it. */
export function fieldOf({ text }, name) {
  const tag = [...text.matchAll(/<input [^>]*>/g)].find(([each]) => each.includes(` name="${name}"`))?.[0];
  return /value="([^"]*)"/.exec(tag ?? '')?.[1];
}

/** A browser that has signed in through the login form. `submit` sends the token of the last page that it opened. */
export async function signIn(url, login) {
  const cookies = new Map();
  let token;
  async function ask(method, path, body = undefined) {
    const headers = { cookie: [...cookies.values()].join('; '), accept: 'text/html' };
    if (body) headers['content-type'] = 'application/x-www-form-urlencoded';
    const answer = await send(url, path, { method, headers, body });
    for (const line of answer.headers['set-cookie'] ?? []) cookies.set(line.split('=')[0], line.split(';')[0]);
    token = /name="csrf-token" content="([^"]+)"/.exec(answer.text)?.[1] ?? token;
    return answer;
  }
  const browser = {
    open: (path) => ask('GET', path),
    submit: (path, fields) =>
      ask('POST', path, String(new URLSearchParams([['authenticity_token', token], ...fields]))),
  };
  await browser.open('/login');
  await browser.submit('/login', Object.entries({ username: login, password: login + login }));
  await browser.open('/my/account');
  return browser;
}

/** Runs work one piece after another. */
export function createTurns() {
  let last = Promise.resolve();
  return (work) => {
    const turn = last.then(work);
    last = turn.catch(() => {});
    return turn;
  };
}
