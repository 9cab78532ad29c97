import { SIDES, type Side } from '../../../config/values.js';
import type { JobTools } from '../jobs/run.js';
import { ledgerSource } from '../jobs/sources.js';
import { SideFault } from '../sides/fault.js';
import { TOP } from '../sides/side.js';
import { inspectSqlSide } from '../sides/sql/inspect.js';
import { SqlSide } from '../sides/sql/sql-side.js';
import { checkList, SAMPLE } from './list.js';
import { checkMapping } from './mapping.js';
import { checkRanges } from './ranges.js';
import { checkMadeUpKey, checkReads, checkUrls, type Readings } from './reads.js';
import { trialCopy } from './trial.js';
import { type Check, type Diagnosis, type DoctorOptions, finding, type Observation, ok, unchecked } from './types.js';

function named(check: string, side: Side | null, ...observations: Observation[]): Check[] {
  return observations.map((observation) => ({ check, side, ...observation }));
}

async function checkCapture({ capture }: JobTools): Promise<Observation[]> {
  if (!capture) return [];
  const { sides, faults, warnings } = await capture.status();
  const found: Observation[] = [
    ...faults.map((saw) => ({ result: 'finding' as const, saw })),
    ...warnings.map((saw) => ({ result: 'warning' as const, saw })),
  ];
  const installed = sides.filter((each) => each.installed).map(({ side }) => side);
  return found.length > 0 ? found : [ok(`Every trigger is in place on ${installed.join(' and ') || 'no side'}.`)];
}

/** Modern first: if its write spoils the entity, legacy's is not tried. */
async function trialCopies(tools: JobTools, key: string): Promise<Check[]> {
  const checks: Check[] = [];
  for (const side of ['modern', 'legacy'] as const) {
    const observation = checks.some(({ result }) => result === 'finding')
      ? unchecked('The copy to modern must work first.')
      : await trialCopy(tools, key, side).catch((error) => {
          if (!(error instanceof SideFault)) throw error;
          return finding(`${error.message}.`, `Check sync.${error.side}.`);
        });
    checks.push(...named('trial copy', side, observation));
  }
  return checks;
}

/** Tries what sync assumes against the live sides. It writes to neither, unless a trial copy is asked for. */
export async function diagnose(tools: JobTools, { key, write }: DoctorOptions): Promise<Diagnosis> {
  // First, so that a modern which was empty has an entity for the other checks.
  const trials = write && key !== undefined ? await trialCopies(tools, key) : [];
  const [legacy, modern] = await Promise.all([checkList(tools, 'legacy'), checkList(tools, 'modern')]);
  const lists = { legacy, modern };
  const known = [key ?? [], (await ledgerSource(tools).page(TOP)).keys.slice(0, SAMPLE / 4)].flat();
  const [example] = [...known, ...legacy.sample, ...modern.sample];
  const checks: Check[] = [];
  const read: Partial<Record<Side, Readings>> = {};
  for (const side of SIDES) {
    const { access } = tools.sides[side];
    const { sample, observations } = lists[side];
    const keys = [...new Set([...known, ...sample, ...(side === 'modern' ? legacy.sample.slice(0, SAMPLE / 4) : [])])];
    const reads = await checkReads(tools, side, keys, sample);
    read[side] = reads.readings;
    checks.push(
      ...(access instanceof SqlSide ? await inspectSqlSide(access) : []).map((each) => ({ ...each, side })),
      ...named('reads show the key', side, ...reads.observations),
      ...named('a made-up key is absent', side, await checkMadeUpKey(tools, side, example)),
      ...named('the list is complete', side, ...observations),
      ...named('entities survive the mapping', side, ...checkMapping(tools, side, reads.readings)),
      ...named('every URL agrees', side, ...(await checkUrls(tools, side, reads.readings))),
    );
  }
  const ranges = await checkRanges(tools, { legacy: legacy.numbers, modern: modern.numbers }, example);
  checks.push(
    ...named('capture is whole', null, ...(await checkCapture(tools))),
    ...named('ID ranges cannot meet', null, ranges),
    ...trials,
  );
  const onLegacy = [...(read.legacy?.keys() ?? [])];
  return { checks, example: onLegacy.find((each) => read.modern?.has(each)) ?? onLegacy[0] };
}
