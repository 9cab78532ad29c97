import { z } from 'zod';
import { filePath } from '../values.js';

/** TLS for a listener. */
export const listenerTls = z.strictObject({ cert: filePath, key: filePath });
export type ListenerTls = z.output<typeof listenerTls>;
