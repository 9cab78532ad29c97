import { expect, test } from 'vitest';
import { hasMariadb } from '../support/mariadb.js';
import { runFaults } from './run.js';
import { LEAST_MOVES } from './storm.js';
import { keepReport } from './tell.js';

test.for([
  ['one proxy on SQLite', { store: 'sqlite' }, 11],
  ['two proxies on PostgreSQL and rehearsals', { store: 'postgres', rehearse: true }, 14],
  ['a SQLite side, capture and rehearsals', { store: 'sqlite', legacy: 'sqlite', rehearse: true }, 12],
  ['a PostgreSQL side, capture and two proxies', { store: 'postgres', legacy: 'postgres' }, 17],
  ['a MariaDB side, capture and rehearsals', { store: 'sqlite', legacy: 'mysql', rehearse: true }, 14],
])(
  'with %s, no fault loses a write, stales a read, revives or doubles an order, or raises a conflict',
  { timeout: 400_000 },
  async ([, setup, faults], { skip }) => {
    skip(setup.legacy === 'mysql' && !hasMariadb, 'mariadbd is not installed');
    const { report, figures } = await runFaults({ ...setup, seed: 2, atOnce: 2 });
    expect(keepReport(report)).toBe('');
    expect(figures.faults).toBe(faults);
    expect(Math.min(figures.moves.legacy, figures.moves.modern)).toBeGreaterThanOrEqual(LEAST_MOVES);
    expect(Object.keys(figures.acknowledged).sort()).toEqual([
      'cancel',
      'create',
      'delete',
      'list',
      'note',
      'pay',
      'read',
    ]);
    expect(figures.unknown.note).toBeGreaterThan(0);
    expect(figures.landedLate).toBeGreaterThan(0);
    expect(figures.directChanges).toBeGreaterThan(0);
    expect(figures.rehearsed > 0).toBe(setup.rehearse === true);
  },
);
