import { WHOLE_KEY } from '../key.js';
import type { DatabaseSide } from '../sections/database.js';
import type { Endpoints } from '../sections/sync.js';
import { isOpen, placeholdersOf } from '../template.js';
import { type Complain, within } from './complain.js';
import { checkParts } from './key-checks.js';
import { either } from './suggest.js';

const spelt = (names: string[]): string[] => names.map((name) => `:${name}`);

function checkList({ list }: Endpoints, names: string[], complain: Complain): void {
  if (!list) return;
  const given = Object.keys(list.each ?? {});
  checkParts(Object.fromEntries(given.map((part) => [part, ''])), names, within(complain, 'each'), true);
  checkParts(list.key, names, within(complain, 'key'), true);
  const { key } = list;
  const lacking = typeof key === 'string' ? [] : names.filter((part) => !given.includes(part) && !(part in key));
  if (lacking.length > 0) complain(['key'], `nothing gives the part ${lacking[0]}; add it here, or to list.each`);
}

export function checkEndpoints(endpoints: Endpoints, names: string[], complain: Complain): void {
  const { read, write, insert, delete: remove, list, headers, key } = endpoints;
  const ofKey = [...new Set([WHOLE_KEY, ...names])];
  const inHeaders = Object.values(headers).flatMap(placeholdersOf);
  const ofList = ['page', 'offset', 'cursor', ...Object.keys(list?.each ?? {})];
  const lines = [
    { at: ['read'], line: read, known: ofKey, needsKey: true },
    // A POST may name the entity in its body alone.
    { at: ['write'], line: write, known: ofKey, needsKey: write.method !== 'POST' },
    { at: ['insert'], line: insert, known: ofKey, needsKey: false },
    { at: ['delete'], line: remove, known: ofKey, needsKey: true },
    { at: ['list', 'request'], line: list?.request, known: ofList, needsKey: false },
  ];
  for (const { at, line, known, needsKey } of lines) {
    if (!line) continue;
    const used = placeholdersOf(line.path);
    const stray = used.find((name) => !known.includes(name));
    const placed = names[0] === WHOLE_KEY ? used : [...used, ...inHeaders];
    const lacking = needsKey && !placed.includes(WHOLE_KEY) ? names.filter((name) => !placed.includes(name)) : [];
    if (stray) complain(at, `nothing fills :${stray}; write ${either(spelt(known))}`);
    else if (lacking[0] === WHOLE_KEY) complain(at, 'put :key where the ID goes, as in /things/:key');
    else if (lacking[0]) complain(at, `put :${lacking[0]} where that part of the key goes, in the path or in headers`);
    if (line.method === '*' || isOpen(line.path)) complain(at, 'this is one request, so it cannot hold a *');
  }
  checkParts(key, names, within(complain, 'key'), true);
  checkList(endpoints, names, within(complain, 'list'));
}

export function checkDatabase({ key, children }: DatabaseSide, names: string[], complain: Complain): void {
  checkParts(key, names, within(complain, 'key'));
  for (const [name, { on, references }] of Object.entries(children)) {
    checkParts(on, names, within(complain, 'children', name, 'on'), true);
    checkParts(references, names, within(complain, 'children', name, 'references'), true);
  }
}
