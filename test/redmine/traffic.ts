import { expect } from 'vitest';
import { createDice } from '../simulation/time.js';
import { apiClient, fieldOf } from './clients.js';

/**
 * Clients that each work on issues of their own, and so know what every read must show. Writes that Redmine itself
 * makes take `turn`s: on SQLite two of them at once fail each other, with or without a proxy.
 */
export class Traffic {
  /** By ID: the fields as the last acknowledged write left them, or null once it is deleted. */
  expected = new Map();
  /** By ID: the last due date that the job wrote. */
  due = new Map();
  /** How often each kind of request was answered by each side. */
  done = {};
  serial = 0;

  constructor({ url, browser, database, turn }) {
    Object.assign(this, { browser, database, turn, api: apiClient(url, 'manager') });
  }

  count(what, answer) {
    const name = `${what} on ${answer.headers['x-strangler-side'] ?? 'legacy'}`;
    this.done[name] = (this.done[name] ?? 0) + 1;
  }

  wrote(what, answer, status, ids, change) {
    expect(answer.status, `${what} of ${ids}: ${answer.text.slice(0, 300)}`).toBe(status);
    this.count(what, answer);
    for (const id of ids) this.expected.set(id, change && { ...this.expected.get(id), ...change });
  }

  async read(id) {
    const answer = await this.api('GET', `/issues/${id}.json`);
    this.count('read', answer);
    const fields = this.expected.get(id);
    const where = `issue ${id}, from ${answer.headers['x-strangler-side']}: ${answer.text.slice(0, 200)}`;
    expect(answer.status, where).toBe(fields === null ? 404 : 200);
    if (fields !== null) expect(answer.json().issue, where).toMatchObject(fields ?? {});
    return fields === null ? undefined : answer.json().issue;
  }

  async list(ids) {
    const answer = await this.api('GET', `/issues.json?status_id=*&issue_id=${ids}`);
    expect(answer.json().issues).toHaveLength(ids.length);
    for (const issue of answer.json().issues) expect(issue).toMatchObject(this.expected.get(issue.id) ?? {});
  }

  async update(id) {
    const issue = { subject: `API ${++this.serial}`, description: `«${this.serial}»\nlast line` };
    const answer = await this.turn(() => this.api('PUT', `/issues/${id}.json`, { issue }));
    this.wrote('update', answer, 204, [id], { ...issue, description: issue.description.replace('\n', '\r\n') });
  }

  async comment(id) {
    const subject = `With a note ${++this.serial}`;
    const answer = await this.turn(() => this.api('PUT', `/issues/${id}.json`, { issue: { subject, notes: subject } }));
    this.wrote('comment', answer, 204, [id], { subject });
    const { journals } = (await this.api('GET', `/issues/${id}.json?include=journals`)).json().issue;
    expect(journals.at(-1).notes).toBe(subject);
  }

  /** No route tells the proxy that this changes an issue. */
  async logTime(id) {
    const spent = (await this.read(id)).spent_hours;
    const entry = { issue_id: id, hours: 0.5, activity_id: 8 };
    const answer = await this.turn(() => this.api('POST', '/time_entries.json', { time_entry: entry }));
    this.wrote('time entry', answer, 201, [id], { spent_hours: spent + 0.5 });
  }

  edit(id) {
    const subject = `Form ${++this.serial}`;
    return this.turn(async () => {
      const page = await this.browser.open(`/issues/${id}/edit`);
      expect(fieldOf(page, 'issue[subject]')).toBe(this.expected.get(id)?.subject ?? `Fault ${id}`);
      const fields = {
        _method: 'patch',
        'issue[subject]': subject,
        'issue[lock_version]': fieldOf(page, 'issue[lock_version]'),
      };
      this.wrote('form', await this.browser.submit(`/issues/${id}`, Object.entries(fields)), 302, [id], { subject });
    });
  }

  async bulkEdit(ids) {
    const ratio = (++this.serial % 11) * 10;
    const fields = [...ids.map((id) => ['ids[]', id]), ['issue[done_ratio]', ratio]];
    const answer = await this.turn(() => this.browser.submit('/issues/bulk_update', fields));
    this.wrote('bulk edit', answer, 302, ids, { done_ratio: ratio });
  }

  /** Through the issue's own page, or through the list's menu, which no route covers. */
  async remove(id, fromList) {
    const fields = Object.entries({ _method: 'delete', todo: 'destroy', ...(fromList && { 'ids[]': id }) });
    const answer = await this.turn(() => this.browser.submit(fromList ? '/issues' : `/issues/${id}`, fields));
    this.wrote('delete', answer, 302, [id], null);
  }

  async create() {
    const issue = { subject: `New ${++this.serial}` };
    const answer = await this.turn(() => this.api('POST', '/issues.json', { issue: { ...issue, project_id: 1 } }));
    this.wrote('create', answer, 201, [answer.json().issue.id], issue);
    return answer.json().issue.id;
  }

  /** A job's SQL, which no proxy sees. */
  postpone(id) {
    const date = new Date(Date.UTC(2027, 0, ++this.serial)).toISOString().slice(0, 10);
    this.due.set(id, date);
    return this.turn(() => this.database.prepare('UPDATE issues SET due_date = ? WHERE id = ?').run(date, id));
  }

  /** Each kind of write once, in a seeded order, with reads of what it changed before and after. */
  async round(ids, seed) {
    const dice = createDice(seed);
    const steps = [
      ...[1, 2, 3].map(() => (id) => this.update(id)),
      (id) => this.comment(id),
      (id) => this.logTime(id),
      (id) => this.update(id).then(() => this.edit(id)),
      (id) => this.update(id).then(() => this.bulkEdit(ids.slice(0, 3))),
      (id) => this.postpone(id).then(() => this.update(id)),
      (id) => this.update(id).then(() => this.postpone(id)),
      (id) => this.update(id).then(() => this.list(ids)),
      async (id) => {
        await this.remove(id, seed % 2 === 0);
        await this.read(id);
        ids[ids.indexOf(id)] = await this.create();
      },
    ];
    while (steps.length > 0) {
      const id = dice.pick(ids);
      await this.read(id);
      await steps.splice(dice.between(0, steps.length - 1), 1)[0](id);
      for (const each of new Set([id, dice.pick(ids.slice(0, 3))])) await this.read(each);
    }
  }
}
