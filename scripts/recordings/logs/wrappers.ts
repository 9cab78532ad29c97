import { type Fields, isFields } from '../../../acl/index.js';
import { textIn } from '../json-message.js';

const RFC_3339 = String.raw`\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:?\d\d)`;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code starts with one
const COLOUR = /\x1b\[[\d;]*m/g;

/** What stands before a line, by who put it there. */
const PREFIXES = Object.values({
  compose: String.raw`[\w.@-]+ +\| `,
  kubectl: String.raw`\[pod/[^\]\s]+\] `,
  syslog: String.raw`(?:<\d+>)?(?:[A-Z][a-z]{2} +\d+ [\d:]{8}|${RFC_3339}) (?:\S+ )?[\w./-]+(?:\[\d+\])?: `,
  caddyConsole: String.raw`[\d/]{10} [\d:.]+\t\S+\thttp\.log\.access\S*\thandled request\t`,
  timestamps: `${RFC_3339} `,
}).map((prefix) => new RegExp(`^${prefix}`));

/** Kubernetes' container runtimes: P is a part of a line, and F its end. */
const CRI_LINE = new RegExp(`^${RFC_3339} (stdout|stderr) ([PF])(?::\\S*)?(?: |$)`);

/** A piece of a line that a container wrote. */
export interface Piece {
  stream: string;
  text: string;
  /** More of the line may follow on this stream. */
  open: boolean;
}

export function criPiece(line: string): Piece | undefined {
  const [prefix, stream, tag] = CRI_LINE.exec(line) ?? [];
  return prefix && stream ? { stream, text: line.slice(prefix.length), open: tag === 'P' } : undefined;
}

/** The line inside an entry of Docker, Fluent Bit, Google Cloud, CloudWatch, Loki or journald. */
export function wrappedLine(entry: Fields): string | undefined {
  const { log, textPayload, message, MESSAGE, line, jsonPayload } = entry;
  const ofGoogle = isFields(jsonPayload) ? [jsonPayload.log, jsonPayload.message] : [];
  return [log, textPayload, message, MESSAGE, line, ...ofGoogle].map(textIn).find(Boolean);
}

export const withoutColours = (line: string): string => line.replace(COLOUR, '');

/** Undefined where the line has none. */
export function withoutPrefix(line: string): string | undefined {
  const prefix = PREFIXES.find((pattern) => pattern.test(line));
  return prefix && line.replace(prefix, '');
}
