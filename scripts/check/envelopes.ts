import { getPath, isFields, splitPath, type Value } from '../../acl/index.js';
import type { Config, Side } from '../../config/index.js';
import { isDatabase } from '../../config/sections/database.js';
import type { SyncConfig } from '../../config/sections/sync.js';

function syncEnvelopes(side: SyncConfig[Side]): (string | undefined)[] {
  return isDatabase(side) ? [] : [side.envelope, side.writeEnvelope];
}

/** Every path under which the configuration expects a payload of this mapping from that side. */
function envelopesOf(mapping: string, side: Side, { migrations }: Config): string[] {
  return Object.values(migrations)
    .flatMap(({ routes, sync }) => [
      ...(sync?.mapping === mapping ? syncEnvelopes(sync[side]) : []),
      ...routes.map(({ response, responseEnvelope }) => (response === mapping ? responseEnvelope?.[side] : undefined)),
      ...routes.map(({ request, requestEnvelope }) => (request === mapping ? requestEnvelope?.[side] : undefined)),
    ])
    .filter((path) => path !== undefined);
}

/** The first names of the paths that the mapping reads on that side. */
function topFields(mapping: string, side: Side, { mappings }: Config): string[] {
  return Object.entries(mappings[mapping]?.fields ?? {}).flatMap(([legacy, field]) => {
    const path = side === 'legacy' ? legacy : typeof field === 'string' ? field : field?.to;
    return splitPath(path ?? '').slice(0, 1);
  });
}

/** A sample may be a whole body as a side sent it, or the payload alone. */
export function payloadOf(sample: Value, mapping: string, side: Side, config: Config): Value {
  if (!isFields(sample)) return sample;
  const mapped = topFields(mapping, side, config);
  for (const envelope of envelopesOf(mapping, side, config)) {
    const payload = getPath(sample, envelope);
    const isOwnField = mapped.includes(splitPath(envelope)[0] ?? '');
    if (!isOwnField && (isFields(payload) || Array.isArray(payload))) return payload;
  }
  return sample;
}
