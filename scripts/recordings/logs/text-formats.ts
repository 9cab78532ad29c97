import { Unusable } from '../entry.js';
import { type Logged, splitRequestLine } from './logged.js';

type Groups = Record<string, string | undefined>;

/** A log that has one request on each line. `read` gets the pattern's named groups, and may throw Unusable. */
interface TextFormat {
  pattern: RegExp;
  read(groups: Groups): Logged;
}

const quoted = (name: string): string => String.raw`"(?<${name}>[^"\\]*(?:\\.[^"\\]*)*)"`;
const ISO_TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]+Z`;
const byteOf = (hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));

/** Apache and nginx write a quote, a backslash and any byte beyond ASCII with a backslash. */
const unescaped = (text = ''): string =>
  text.replace(/\\(?:x([\da-f]{2})|(["\\]))/gi, (_, hex: string | undefined, sign: string) =>
    hex ? byteOf(hex) : sign,
  );

/** HAProxy writes such bytes as `#C3`, and cuts a long request short without a mark. */
function haproxyRequest(request = ''): Pick<Logged, 'method' | 'target'> {
  const line = splitRequestLine(request.replace(/#([\dA-F]{2})/g, (_, hex: string) => byteOf(hex)));
  if (!/ HTTP\/\d\.\d$/.test(request)) throw new Unusable('the log cut the request short');
  return line;
}

const haproxy: TextFormat = {
  pattern:
    /\[\d\d\/\w{3}\/\d{4}(?::\d\d){3}\.\d+\] \S+ \S+\/\S+ (?:[-+]?\d+\/){4}[-+]?\d+ (?<status>-?\d+) [^"]*"(?<request>[^"]*?)\\?(?:"|$)/,
  read: ({ request, status }) => ({ ...haproxyRequest(request), status }),
};

/** `option httplog clf`. */
const haproxyCommon: TextFormat = {
  pattern: /^\S+ - - \[[^\]]+\] "(?<request>[^"]*)" (?<status>-?\d+) \+?\d+ "" "" \d+ \d+ /,
  read: haproxy.read,
};

/** An Application Load Balancer's line, or without its first field a Classic one's. */
const awsLoadBalancer: TextFormat = {
  pattern: new RegExp(
    String.raw`^(?:(?<type>[a-z\d]+) )?${ISO_TIME} \S+ \S+:\d+ \S+ (?:-?[\d.]+ ){3}(?<status>\S+) \S+ \d+ \d+ ${quoted('request')}(?: ${quoted('agent')})?`,
  ),
  read({ type = '', request, status, agent }) {
    if (type.startsWith('ws')) throw new Unusable('it opens a WebSocket');
    const { method, target } = splitRequestLine(unescaped(request));
    // The log adds the listener's port, which the client did not send.
    const asSent = target.replace(/^(http:\/\/[^/]+):80(?=\/)|^(https:\/\/[^/]+):443(?=\/)/, '$1$2');
    return { method, target: asSent, status, headers: { 'User-Agent': unescaped(agent) } };
  },
};

/** Envoy's default, with or without the fields that Istio adds after the flags. */
const envoy: TextFormat = {
  pattern: new RegExp(
    String.raw`^\[${ISO_TIME}\] "(?<request>.*?)" (?<status>\d+) \S+ (?:(?:"[^"]*"|[^\d\s"]\S*) ){0,3}(?<received>\d+) \d+ \S+ \S+ "[^"]*" "(?<agent>.*?)" "[^"]*" "(?<host>[^"]*)" "`,
  ),
  read: ({ request = '', status, received, agent, host }) => ({
    ...splitRequestLine(request),
    status,
    bodyBytes: Number(received),
    headers: { Host: host, 'User-Agent': agent },
  }),
};

/** With the referer and agent of the combined format if they follow. Traefik and ingress-nginx add fields after those. */
const common: TextFormat = {
  pattern: new RegExp(
    String.raw`^(?<before>[^"[]*)\[[^\]]+\]\s+${quoted('request')}(?:\s+(?<status>\S+)(?:\s+\S+\s+${quoted('referer')}\s+${quoted('agent')})?)?`,
  ),
  read: ({ before = '', request, status, referer, agent }) => ({
    ...splitRequestLine(unescaped(request)),
    status,
    headers: {
      // Apache's vhost_combined puts `host:port` before the three usual fields.
      Host: /^(\S+:\d+) \S+ \S+ \S+ $/.exec(before)?.[1],
      Referer: unescaped(referer),
      'User-Agent': unescaped(agent),
    },
  }),
};

/** The first whose pattern fits reads the line, so the loosest comes last. */
const TEXT_FORMATS = [awsLoadBalancer, haproxy, haproxyCommon, envoy, common];

/** Undefined for a line of no known format. */
export function readTextLog(line: string): Logged | undefined {
  for (const { pattern, read } of TEXT_FORMATS) {
    const groups = pattern.exec(line)?.groups;
    if (groups) return read(groups);
  }
  return undefined;
}
