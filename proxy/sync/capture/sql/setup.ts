import type { MigrationConfig } from '../../../../config/schema.js';
import { isDatabase } from '../../../../config/sections/database.js';
import { SIDES, type Side } from '../../../../config/values.js';
import { Refusal } from '../../../refusal.js';
import { sleep, systemClock } from '../../clock.js';
import { openDatabase } from '../../sides/sql/database.js';
import { DatabaseError } from '../../sides/sql/errors.js';
import type { Installation } from '../types.js';
import { type CaptureTarget, Installer } from './installer.js';
import { measure } from './sql-log.js';

/** Each try waits for a lock for a second at most, since the application's writes queue behind it meanwhile. */
const TRIES = 4;
/** Milliseconds between tries, in which that queue clears. */
const PAUSE = 500;
const TIMEOUT = 60_000;

/** What an operator does about capture on one side. It needs no running proxy. */
export class CaptureSetup {
  readonly side: Side;
  /** Its name, with no password. */
  readonly database: string;
  private readonly installer: Installer;

  constructor(private readonly target: CaptureTarget) {
    this.side = target.side;
    this.database = target.database.name;
    this.installer = new Installer(target);
  }

  async state(): Promise<Installation & { side: Side; backlog: number; lagMs: number }> {
    const { side, installer } = this;
    const { installed, hasTable, faults } = await installer.inspect();
    const state = { side, installed, faults, backlog: 0, lagMs: 0 };
    if (!hasTable) return state;
    try {
      return { ...state, ...(await measure(this.target.database, installer)) };
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.kind !== 'denied') throw error;
      return { ...state, faults: [...state.faults, `Captured changes on ${side} cannot be read: ${error.message}`] };
    }
  }

  /** Also repairs. False if there was nothing to do. */
  install(): Promise<boolean> {
    return this.run('--sql', () => this.installer.toInstall());
  }

  remove(): Promise<boolean> {
    return this.run('--sql --remove', () => this.installer.toRemove());
  }

  async script(removes: boolean): Promise<string> {
    const { installer, target } = this;
    const about = `-- ${removes ? 'Removes' : 'Installs'} strangler-proxy's capture for ${target.name} on ${this.side}.`;
    const statements = await (removes ? installer.toRemove() : installer.toInstall());
    if (statements.length > 0) return `${about}\n${installer.dialect.script(statements)}`;
    if (removes) return `${about} There is none.`;
    return `${about} All of it is there already.\n${installer.dialect.script(await installer.toInstall(true))}`;
  }

  /** Plans afresh for each try, since on MySQL a part of the one before may have taken effect. */
  private async run(flags: string, plan: () => Promise<string[]>): Promise<boolean> {
    const { database, name } = this.target;
    for (let tries = 1; ; tries++) {
      const statements = (await plan()).map((sql) => ({ sql }));
      if (statements.length === 0) return tries > 1;
      try {
        await database.transaction(statements, { timeout: TIMEOUT });
        return true;
      } catch (error) {
        if (!(error instanceof DatabaseError)) throw error;
        if (error.kind === 'denied') {
          throw new Refusal(
            `${database.name} refuses: ${error.message}. Give a DBA the output of: strangler capture ${name} ${flags}`,
          );
        }
        if (error.kind !== 'lock') throw error;
        if (tries === TRIES) {
          throw new Refusal(
            `A long transaction holds a lock in ${database.name}, and waiting for it would stall the application. Run this again later.`,
          );
        }
      }
      await sleep(systemClock, PAUSE);
    }
  }
}

/** Connects to each of the migration's sides that is a database, or to `only`, for as long as `work` runs. */
export async function withCaptureSetups<Result>(
  name: string,
  migration: MigrationConfig,
  only: Side | undefined,
  work: (setups: CaptureSetup[]) => Promise<Result>,
): Promise<Result> {
  const targets = (only ? [only] : SIDES).flatMap((side): CaptureTarget[] => {
    const settings = migration.sync?.[side];
    if (!settings || !isDatabase(settings)) return [];
    const database = openDatabase(settings.database);
    return [{ name, migration, side, database, settings }];
  });
  if (targets.length === 0)
    throw new Refusal(
      `Capture needs a side that is a database: set migrations.${name}.sync.${only ?? 'legacy'}.database.`,
    );
  try {
    return await work(targets.map((target) => new CaptureSetup(target)));
  } finally {
    await Promise.all(targets.map(({ database }) => database.close()));
  }
}
