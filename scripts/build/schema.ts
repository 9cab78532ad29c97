import { writeFileSync } from 'node:fs';
import { jsonSchemaText } from '../../config/json-schema.js';

writeFileSync(new URL('../../config/strangler.schema.json', import.meta.url), jsonSchemaText());
