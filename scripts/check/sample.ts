import { type Mappings, roundTrip, TranslationError, type TripDifference, type Value } from '../../acl/index.js';
import { type Config, type Side, suggest } from '../../config/index.js';
import { createDiffer } from '../../proxy/diff/index.js';
import { payloadOf } from './envelopes.js';
import { readSample } from './sample-file.js';

export interface SampleFlags {
  mapping?: string;
  from: Side;
  contentType?: string;
}

export interface SampleResult {
  mapping: string;
  from: Side;
  /** Everything came back, but for what the `compare` rules allow. */
  ok: boolean;
  translated?: Value;
  differences: TripDifference[];
  /** Why the sample cannot be translated. */
  error?: { field: string; message: string };
}

/** Without a name: the only mapping that `sync` uses, or the only one there is. */
function chooseMapping({ mappings, migrations }: Config, asked: string | undefined): string {
  const known = Object.keys(mappings);
  if (known.length === 0) throw new Error('The configuration has no mappings to try the sample on.');
  const copied = new Set(Object.values(migrations).flatMap(({ sync }) => sync?.mapping ?? []));
  const [only, another] = asked === undefined ? (copied.size > 0 ? [...copied] : known) : [asked];
  if (only === undefined || another !== undefined) throw new Error(`Choose a --mapping: ${known.join(', ')}.`);
  if (known.includes(only)) return only;
  throw new Error(`There is no mapping "${only}"; ${suggest(only, known) ?? `there are ${known.join(', ')}.`}`);
}

/** Takes a sample through a mapping and back. Throws where the sample or the mapping cannot be had. */
export function trySample(file: string, flags: SampleFlags, config: Config, mappings: Mappings): SampleResult {
  const { from } = flags;
  const name = chooseMapping(config, flags.mapping);
  const mapping = mappings.get(name);
  if (!mapping) throw new Error(`The mapping "${name}" did not compile.`);
  const { value: body, contentType } = readSample(file, flags.contentType, config.limits);
  const value = payloadOf(body, name, from, config);
  try {
    const { translated, back, differences } = roundTrip(mapping, value, from, contentType);
    const copiers = Object.values(config.migrations).filter(({ sync }) => from === 'legacy' && sync?.mapping === name);
    const allowed =
      copiers.length > 0 && copiers.every(({ compare }) => createDiffer(compare)(value, back).length === 0);
    return { mapping: name, from, ok: differences.length === 0 || allowed, translated, differences };
  } catch (error) {
    if (!(error instanceof TranslationError)) throw error;
    return { mapping: name, from, ok: false, differences: [], error: { field: error.field, message: error.message } };
  }
}
