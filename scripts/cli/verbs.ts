import type { Command } from 'commander';

interface Verb {
  summary: string;
  load(): Promise<{ register(program: Command): void }>;
}

const verb = (summary: string, load: Verb['load']): Verb => ({ summary, load });

/** In the order in which a migration uses them. */
export const VERBS = {
  demo: verb('Run a monolith, its replacement and the proxy', () => import('../commands/demo.js')),
  init: verb('Write a commented starter configuration', () => import('../commands/init.js')),
  check: verb('Validate a configuration, or try a mapping on a sample', () => import('../commands/check.js')),
  capture: verb(
    'Install or remove the triggers that see changes in a database',
    () => import('../commands/capture.js'),
  ),
  serve: verb('Run the proxy', () => import('../commands/serve.js')),
  doctor: verb('Try the assumptions against the live sides', () => import('../commands/doctor.js')),
  status: verb('Show the toggles, keys, backlog and ramp', () => import('../commands/status.js')),
  explain: verb('Say which side would serve a request, and why', () => import('../commands/explain.js')),
  compare: verb('Replay a recording against both sides', () => import('../commands/compare.js')),
  report: verb('Show the differences that live shadowing found', () => import('../commands/report.js')),
  backfill: verb('Copy everything that exists to the other side', () => import('../commands/backfill.js')),
  dial: verb('Set the share of keys on modern, or the other toggles', () => import('../commands/dial.js')),
  ramp: verb('Raise the dial in steps, and turn it back on a breach', () => import('../commands/ramp.js')),
  reconcile: verb('Read both sides and report what differs', () => import('../commands/reconcile.js')),
  conflicts: verb('List, show and resolve conflicts', () => import('../commands/conflicts.js')),
  dead: verb('List, retry or forget keys whose copy keeps failing', () => import('../commands/dead.js')),
  restore: verb('Put back what copies overwrote on legacy', () => import('../commands/restore.js')),
  rollback: verb('Dial to 0 and wait until legacy owns every key', () => import('../commands/rollback.js')),
  retire: verb('End a migration: nothing more is written to legacy', () => import('../commands/retire.js')),
  'move-store': verb('Move a SQLite store to PostgreSQL', () => import('../commands/move-store.js')),
};

export function isVerb(word: string | undefined): word is keyof typeof VERBS {
  return word !== undefined && Object.hasOwn(VERBS, word);
}
