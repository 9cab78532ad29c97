import { z } from 'zod';
import { definitionOf, isGroup } from './load/walk.js';
import { configSchema } from './schema.js';

type Json = Record<string, unknown>;

/** Marks a schema that is preprocessed, which here always means that it has a short form. */
const SHORT = 'x-short';
const VARIABLE = { type: 'string', pattern: '\\$\\{' };
const WORDS = { type: 'array', items: { type: ['string', 'number'] } };

/** The further spellings that the loader accepts. */
function otherForms(schema: Json): Json[] {
  const { type, pattern, format, enum: choices, const: only } = schema;
  if (schema[SHORT] && type === 'object') return [{ type: 'string' }, WORDS];
  if (schema[SHORT]) return [{ type: type === 'array' ? ['string', 'number'] : 'string' }];
  const restricted = type === 'string' && (pattern ?? format ?? choices ?? only) !== undefined;
  return restricted || type === 'integer' || type === 'number' || type === 'boolean' ? [VARIABLE] : [];
}

function loosen(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(loosen);
  if (!isGroup(schema)) return schema;
  const { description, default: fallback, [SHORT]: _, ...rest } = schema;
  if (rest.maximum === Number.MAX_SAFE_INTEGER) delete rest.maximum;
  for (const keyword of ['items', 'additionalProperties', 'anyOf', 'oneOf']) {
    if (keyword in rest) rest[keyword] = loosen(rest[keyword]);
  }
  if (isGroup(rest.properties)) {
    rest.properties = Object.fromEntries(Object.entries(rest.properties).map(([name, one]) => [name, loosen(one)]));
  }
  const others = otherForms(schema);
  return { description, default: fallback, ...(others.length > 0 ? { anyOf: [rest, ...others] } : rest) };
}

/** The text of strangler.schema.json: what editors need to complete and check a file. The loader checks more. */
export function jsonSchemaText(): string {
  const generated = z.toJSONSchema(configSchema, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const definition = definitionOf(zodSchema);
      if (definition.type === 'pipe' && definitionOf(definition.in).type === 'transform') jsonSchema[SHORT] = true;
    },
  });
  const schema = {
    title: 'strangler-proxy configuration',
    ...(loosen(generated) as Json),
    patternProperties: { '^(\\$schema$|x-)': {} },
  };
  return `${JSON.stringify(schema, null, 2)}\n`;
}
