import type { AccessCheck } from '../../ramp/types.js';
import type { Check, DoctorOptions } from '../../sync/doctor/types.js';
import { type Endpoints, type Migration, syncOf } from '../endpoint.js';
import { rawKey, readBody } from '../input.js';

export interface DoctorReport {
  name: string;
  /** No check has a finding. */
  sound: boolean;
  checks: Check[];
}

const ACCESS = { check: 'modern refuses strangers where legacy does', side: null };

function checkOf({ route, outcome, detail }: AccessCheck): Check {
  const saw = `${route}: ${detail}`;
  if (outcome === 'open')
    return { ...ACCESS, result: 'finding', saw, change: 'Configure identity, or have modern check its callers.' };
  if (outcome === 'closed' || outcome === 'public') return { ...ACCESS, result: 'ok', saw };
  return { ...ACCESS, result: 'unchecked', saw, change: 'Run this again once both sides have the entity.' };
}

async function examine({ name, config, sync, ramp }: Migration, options: DoctorOptions): Promise<DoctorReport> {
  const { checks = [], example = options.key } = (await sync?.diagnose(options)) ?? {};
  checks.push(...(await ramp.checkAccess(example)).map(checkOf));
  if (config.routes.length > 0 && !checks.some(({ check }) => check === ACCESS.check)) {
    const change = 'Send a read through the proxy first, or name an entity with --key.';
    checks.push({ ...ACCESS, result: 'unchecked', saw: 'There is no read to repeat without its credentials.', change });
  }
  return { name, sound: checks.every(({ result }) => result !== 'finding'), checks };
}

export function addDoctorCalls({ under }: Endpoints): void {
  under('/doctor', {
    GET: (migration) => examine(migration, {}),
    POST(migration, request) {
      const { key, write } = readBody(request, { key: rawKey.optional(), write: rawKey.optional() });
      if (write !== undefined) syncOf(migration);
      const named = write ?? key;
      return examine(migration, {
        key: named === undefined ? undefined : migration.key(named),
        write: write !== undefined,
      });
    },
  });
}
