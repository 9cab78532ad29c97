import {
  getPath,
  type Mappings,
  roundTrip,
  TranslationError,
  type TripDifference,
  type Value,
} from '../../acl/index.js';
import { type Config, type Side, suggest } from '../../config/index.js';
import { createDiffer } from '../../proxy/diff/index.js';
import { insideRoot, type KeyField, keyFieldsOf, nameOfFields } from '../../proxy/sync/sides/key-fields.js';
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
  /** That the sample does not hold its key where the configuration says. */
  warning?: string | undefined;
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

/** Every read is checked against its key, so an entity that does not carry it where expected is worth a word. */
function missingKey(mapping: string, from: Side, shapes: Record<Side, Value>, config: Config): string | undefined {
  for (const [name, migration] of Object.entries(config.migrations)) {
    const places = migration.sync?.mapping === mapping ? keyFieldsOf(migration, config.mappings)[from] : [];
    const holds = ({ fields, shape }: KeyField): boolean => {
      const [entity] = [shapes[shape]].flat();
      const path = typeof fields === 'string' ? fields : (Object.values(fields).at(-1) as string);
      return [entity, insideRoot(entity)].some((document) => getPath(document, path) !== undefined);
    };
    if (places[0] && !places.some(holds)) {
      const fault = `The sample has no ${nameOfFields(places[0].fields)}, where ${name} expects an entity's key`;
      return `${fault}; set sync.${from}.key to its field, or to none if entities do not carry their key.`;
    }
  }
  return undefined;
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
      copiers.length > 0 &&
      copiers.every(({ compare, sync }) => {
        const differ = createDiffer({ ...compare, ignore: [...compare.ignore, ...(sync?.ignore ?? [])] });
        return differ(mapping.normalise(value), mapping.normalise(back)).length === 0;
      });
    const warning = missingKey(
      name,
      from,
      from === 'legacy' ? { legacy: value, modern: translated } : { legacy: translated, modern: value },
      config,
    );
    return { mapping: name, from, ok: differences.length === 0 || allowed, translated, differences, warning };
  } catch (error) {
    if (!(error instanceof TranslationError)) throw error;
    return { mapping: name, from, ok: false, differences: [], error: { field: error.field, message: error.message } };
  }
}
