import { readFileSync } from 'node:fs';
import { unescape as decode } from 'node:querystring';
import type { PoolOptions, SslOptions } from 'mysql2';
import { DatabaseError } from '../errors.js';

/** The modes of MySQL's own client. Without one, the connection is not encrypted. */
function sslOf(options: Map<string, string>): SslOptions | undefined {
  const file = options.get('sslca');
  const mode = options.get('sslmode') ?? options.get('ssl') ?? (file ? 'verify_identity' : 'disabled');
  const ca = file === undefined ? {} : { ca: readFileSync(file, 'utf8') };
  switch (mode.toLowerCase().replace('-', '_')) {
    case 'disabled':
    case 'false':
      return undefined;
    case 'required':
      return { rejectUnauthorized: false };
    case 'verify_ca':
      return { ...ca, rejectUnauthorized: true };
    case 'verify_identity':
    case 'true':
      return { ...ca, rejectUnauthorized: true, verifyIdentity: true };
    default:
      throw new DatabaseError('outage', 'ssl-mode must be disabled, required, verify_ca or verify_identity');
  }
}

/** The driver's own reading of a URL would let an application's options, such as its charset, change what is read. */
export function connectionOptions(location: string): PoolOptions {
  const url = new URL(location);
  const options = new Map(
    [...url.searchParams].map(([name, value]) => [name.toLowerCase().replace(/[-_]/g, ''), value]),
  );
  const socketPath = options.get('socket') ?? options.get('socketpath');
  const ssl = sslOf(options);
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || 3306),
    user: options.get('user') ?? decode(url.username),
    password: options.get('password') ?? decode(url.password),
    database: decode(url.pathname.slice(1)),
    ...(socketPath && { socketPath }),
    ...(ssl && { ssl }),
    charset: 'UTF8MB4_GENERAL_CI',
    flags: ['-LOCAL_FILES'],
    rowsAsArray: true,
    dateStrings: true,
    jsonStrings: true,
    supportBigNumbers: true,
    bigNumberStrings: true,
    trace: false,
  };
}
