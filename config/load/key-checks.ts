import { type KeyPlaces, keyExpression, keyNamesOf, WHOLE_KEY } from '../key.js';
import type { MigrationConfig } from '../schema.js';
import { type Complain, within } from './complain.js';
import { either } from './suggest.js';

/** A setting that names the parts of a key must name the migration's own: all of them, unless `some` will do. */
export function checkParts(places: KeyPlaces | undefined, names: string[], complain: Complain, some = false): void {
  if (places === undefined) return;
  const given = typeof places === 'string' ? [] : Object.keys(places);
  const stray = given.find((part) => !names.includes(part));
  if (stray !== undefined) {
    const fix = names[0] === WHOLE_KEY ? 'it has only one part' : `write ${either(names)}`;
    complain([stray], `is no part of this migration's key; ${fix}`);
  } else if (!some && names.length > 1 && given.length < names.length) {
    complain([], `this migration's key has several parts; give each, as in { ${names.join(': …, ')}: … }`);
  }
}

function checkAlways(migration: MigrationConfig, names: string[], complain: Complain): void {
  const { always = {}, keys } = migration;
  for (const [source, values] of Object.entries(always)) {
    if (source.startsWith('key.')) {
      checkParts({ [source.slice(4)]: '' }, names, (_, message) => complain([source], message), true);
    }
    if (source !== 'key') continue;
    const { pattern } = keys;
    const fits = (value: string): boolean =>
      names.length > 1
        ? value.split('/').length === names.length
        : typeof pattern !== 'string' || keyExpression(pattern, keys.ignoreCase !== false).test(value);
    const odd = values.find((value) => !fits(value));
    const fix = names.length > 1 ? `write it as ${names.join('/')}` : 'it does not fit keys.pattern';
    if (odd !== undefined) complain([source], `${odd} is no key; ${fix}`);
  }
}

/** The settings of a migration, beside its routes and `sync`, that speak of its keys. */
export function checkKeySettings(migration: MigrationConfig, complain: Complain): void {
  const names = keyNamesOf(migration);
  checkParts(migration.keys.pattern, names, within(complain, 'keys', 'pattern'), true);
  checkAlways(migration, names, within(complain, 'always'));
}
