import { isFields, type Value } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { messageOf } from '../context.js';
import { namesOf } from '../copy/fields.js';
import type { JobTools } from '../jobs/run.js';
import { isSilence, SideFault } from '../sides/fault.js';
import { NO_KEY, nameOfFields } from '../sides/key-fields.js';
import { KeyFormat, textOf } from '../sides/key-format.js';
import type { Reading } from '../sides/side.js';
import { entities, finding, type Observation, ok, unchecked, warning } from './types.js';

const URL_SAMPLE = 5;

/** The entities that a side gave, by key. */
export type Readings = Map<string, Reading>;

export interface ReadCheck {
  observations: Observation[];
  readings: Readings;
}

function pathsOf(value: Value, isKey: (text: string) => boolean, parent = ''): string[] {
  if (!isFields(value)) return isKey(textOf(value) ?? '') ? [parent] : [];
  return Object.entries(value).flatMap(([name, field]) => pathsOf(field, isKey, parent ? `${parent}.${name}` : name));
}

function keyFieldCheck({ sides, config, migration }: JobTools, side: Side, readings: Readings): Observation {
  const held = [...readings].map(([key, { document }]) => sides[side].keyFieldIn(document, key));
  const [field] = held;
  if (field && held.every(Boolean))
    return ok(`${entities(readings.size)} read, each with its key in ${nameOfFields(field)}.`);
  const risk = 'so an alias, a view or an error page could be taken for an entity';
  if (config[side].key === NO_KEY) return warning(`sync.${side}.key is none, ${risk}.`, 'Set keys.pattern at least.');
  const format = new KeyFormat(migration);
  const [first = [], ...rest] = [...readings].map(([key, { document }]) =>
    pathsOf(document, (text) => text !== '' && format.normalise(text) === key),
  );
  const likely = first.find((path) => rest.every((paths) => paths.includes(path)));
  return finding(
    `${entities(held.filter((each) => !each).length)} read with no key where the settings say, ${risk}.`,
    likely
      ? `Set sync.${side}.key to ${likely}.`
      : `Set sync.${side}.key; with keys.ignoreZeros or keys.ignoreCase if it is spelt otherwise, or to none if there is no such field.`,
  );
}

/** Reads the keys on one side. Those that are `listed` it must have. */
export async function checkReads(tools: JobTools, side: Side, keys: string[], listed: string[]): Promise<ReadCheck> {
  const client = tools.sides[side];
  const readings: Readings = new Map();
  const [absent, faults]: [string[], SideFault[]] = [[], []];
  for (const key of keys) {
    try {
      const reading = await client.read(key);
      if (reading) readings.set(key, reading);
      else if (listed.includes(key) && !(await client.access.saysDeleted?.(key))) absent.push(key);
    } catch (error) {
      if (!(error instanceof SideFault)) throw error;
      faults.push(error);
      if (isSilence(error)) break;
    }
  }
  const observations = readings.size > 0 ? [keyFieldCheck(tools, side, readings)] : [];
  const change = `Check sync.${side}.read, and that its account may read every entity.`;
  if (faults[0])
    observations.push(finding(`${entities(faults.length)} could not be read: ${faults[0].message}.`, change));
  if (absent.length > 0)
    observations.push(
      finding(`It lists ${entities(absent.length)} that it does not give, such as ${absent[0]}.`, change),
    );
  const nothing = unchecked('It has no entity to read yet.', 'Run this again once it has, or name one with --key.');
  return { observations: observations.length > 0 ? observations : [nothing], readings };
}

export async function checkMadeUpKey({ sides, migration }: JobTools, side: Side, like?: string): Promise<Observation> {
  const format = new KeyFormat(migration);
  if (like === undefined && format.names.length > 1) return unchecked('There is no real key to make one up from.');
  const key = format.madeUp(like ?? '1');
  try {
    if (!(await sides[side].access.read(key))) return ok(`${key} is absent.`);
    const change = `If that is how it says "not found", set sync.${side}.gone; else check sync.${side}.read and headers.`;
    return finding(`It gives a document for ${key}, which should not exist.`, change);
  } catch (error) {
    if (!(error instanceof SideFault)) throw error;
    if (error.facts.status === 400 || error.facts.status === 422)
      return unchecked(`It does not take ${key} for a key: ${error.message}.`);
    return finding(
      `${error.message}.`,
      `For a key that it lacks, sync.${side}.read must get a 404, a 410 or what gone says.`,
    );
  }
}

/** What one URL gives for a key that differs from what the side gave; undefined if nothing does. */
async function disagreement(tools: JobTools, side: Side, url: string, key: string): Promise<string | undefined> {
  const { sides, shapes } = tools;
  try {
    const [here, anywhere] = [await sides[side].access.readAt?.(key, url), await sides[side].read(key)];
    if (!here || !anywhere) return here === anywhere ? undefined : `${here ? 'alone has' : 'does not have'} ${key}`;
    const fields = shapes.differing(shapes.stateOf(side, here.document), shapes.stateOf(side, anywhere.document));
    return fields.length > 0 ? `gives another ${namesOf(fields)} for ${key}` : undefined;
  } catch (error) {
    return `cannot be read (${messageOf(error)})`;
  }
}

/** Nothing for a side with one URL. */
export async function checkUrls(tools: JobTools, side: Side, readings: Readings): Promise<Observation[]> {
  const { urls = [] } = tools.sides[side].access;
  const keys = [...readings.keys()].slice(0, URL_SAMPLE);
  if (urls.length < 2) return [];
  if (keys.length === 0) return [unchecked('There is no entity to ask its URLs for.')];
  const found: Observation[] = [];
  for (const url of urls) {
    for (const key of keys) {
      // A second look, since a client may have written between the two reads.
      const why = (await disagreement(tools, side, url, key)) && (await disagreement(tools, side, url, key));
      if (!why) continue;
      found.push(finding(`${url} ${why}.`, 'Every URL must serve the same data, with no cache or lagging replica.'));
      break;
    }
  }
  return found.length > 0 ? found : [ok(`All ${urls.length} give the same for ${entities(keys.length)}.`)];
}
