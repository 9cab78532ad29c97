import { expect, test } from 'vitest';
import { runFaults } from './run.js';
import { LEAST_MOVES } from './storm.js';
import { keepReport } from './tell.js';

test.each([
  ['one proxy on SQLite', 'sqlite', 11],
  ['two proxies on PostgreSQL', 'postgres', 14],
])(
  'with %s, no fault loses a write, stales a read, revives or doubles an order, or raises a conflict',
  async (_, store, faults) => {
    const { report, figures } = await runFaults({ store, seed: 2, atOnce: 2 });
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
  },
  400_000,
);
