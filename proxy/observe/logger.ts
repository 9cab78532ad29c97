import { createRequire } from 'node:module';
import { type DestinationStream, type Logger, pino, stdSerializers } from 'pino';
import type { LogConfig } from '../../config/sections/log.js';

const HIDDEN = '[redacted]';
const SECRET_FIELD =
  /"((?:[\w-]*(?:authorization|cookie|token|password|secret|api[-_]?key)))":(?:"(?:[^"\\]|\\.)*"|\[(?:"(?:[^"\\]|\\.)*",?)*\])/gi;
const URL_PASSWORD = /(:\/\/[^\s"\\/:@]*:)[^\s"\\/]*@/g;
const SECRET_PARAMETER =
  /([?&;][\w-]{0,40}(?:token|password|passwd|secret|key|signature|sessionid|sessid|auth)=)[^&;\s"\\]+/gi;
const AUTHORIZATION = /\b(Bearer|Basic) [\w.~+/=:*-]{8,}/g;
const SUSPECT = /authorization|cookie|token|passw|secret|key=|api[-_]?key|signature=|sess|auth=|@|Bearer |Basic /i;

/** Works on the finished line, so that it also covers credentials inside the message of someone else's error. */
function scrub(line: string): string {
  if (!SUSPECT.test(line)) return line;
  return line
    .replace(SECRET_FIELD, `"$1":"${HIDDEN}"`)
    .replace(URL_PASSWORD, `$1${HIDDEN}@`)
    .replace(SECRET_PARAMETER, `$1${HIDDEN}`)
    .replace(AUTHORIZATION, `$1 ${HIDDEN}`);
}

/** An error's other properties can hold whole requests, so they are left out. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const { type, message, stack, code } = stdSerializers.err(error);
  return { type, message, code, stack };
}

/** Keys and paths are clients' text, which must not drive the terminal. */
function withoutControls(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\uFFFD');
}

function readable(out: DestinationStream): DestinationStream {
  const { prettyFactory, isColorSupported } = createRequire(import.meta.url)(
    'pino-pretty',
  ) as typeof import('pino-pretty');
  const colorize = isColorSupported && process.stdout.isTTY === true;
  const format = prettyFactory({ colorize, singleLine: true, translateTime: 'SYS:HH:MM:ss', ignore: 'pid,hostname' });
  const harmless = (_name: string, value: unknown): unknown =>
    typeof value === 'string' ? withoutControls(value) : value;
  return { write: (line: string): void => out.write(format(JSON.parse(line, harmless))) };
}

/** Logs to standard output, or to `out`. */
export function createLogger(
  { level, format }: Pick<LogConfig, 'level'> & Partial<LogConfig>,
  out?: DestinationStream,
): Logger {
  const pretty = format === 'pretty' || (format !== 'json' && !out && process.stdout.isTTY === true);
  const destination = out ?? pino.destination({ fd: 1, sync: true });
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError, error: describeError },
      hooks: { streamWrite: scrub },
    },
    pretty ? readable(destination) : destination,
  );
}
