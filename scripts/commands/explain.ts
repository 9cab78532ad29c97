import { type Command, InvalidArgumentError } from 'commander';
import type { Explanation } from '../../proxy/admin/explain/types.js';
import { connect } from '../cli/client.js';
import { type AdminFlags, withAdminFlags, withExamples } from '../cli/flags.js';
import { clip, print, printJson, table } from '../cli/text.js';

interface Flags extends AdminFlags {
  header?: Record<string, string>;
  data?: string;
}

function addHeader(given: string, headers: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^\s*([\w-]+)\s*:(.*)$/.exec(given) ?? [];
  if (!name) throw new InvalidArgumentError('Write "Name: value".');
  return { ...headers, [name.toLowerCase()]: value?.trim() ?? '' };
}

function typeOf(body: string): string {
  if (/^\s*[[{]/.test(body)) return 'application/json';
  return /^\s*</.test(body) ? 'application/xml' : 'application/x-www-form-urlencoded';
}

async function explain(first: string, second: string | undefined, flags: Flags): Promise<void> {
  const [, word, rest] = /^\s*(?:([a-z-]+)\s+)?(.*)$/is.exec(second === undefined ? first : `${first} ${second}`) ?? [];
  if (!rest || !/^(\/|https?:\/\/)/i.test(rest)) throw new Error('Give a method and a URL, such as: GET /orders/42');
  const { data: body } = flags;
  const method = word ?? (body === undefined ? 'GET' : 'POST');
  const headers = { ...(body !== undefined && { 'content-type': typeOf(body) }), ...flags.header };
  const client = await connect(flags);
  const answer = await client.send<Explanation>('POST', '/api/explain', { method, url: rest, headers, body });
  if (flags.json) return printJson(answer);
  const rows = Object.entries({
    migration: answer.migration,
    route: answer.route && `${answer.route} (${answer.kind})`,
    key: answer.key,
    keys: answer.keys && clip(answer.keys.join(', '), 200),
    bucket: answer.bucket && `${answer.bucket} (the dial is at ${answer.percent}%)`,
    wanted: answer.wanted,
    owner: answer.owner && `${answer.owner} (${answer.state})`,
    'served by': answer.side ?? 'neither side',
    'on modern': answer.to,
    why: answer.why,
  });
  print(...table(rows.flatMap(([label, value]) => (value ? [[label, value]] : []))));
}

export function register(program: Command): void {
  const command = program
    .command('explain')
    .description('Say which side would serve a request, and why. Nothing is sent to a side, and no key moves.')
    .argument('<method>', 'such as GET, which may be left out')
    .argument('[url]', 'a path with its query, or a whole URL')
    .option('-H, --header <line>', 'a request header, as "Name: value"; may be repeated', addHeader)
    .option('-d, --data <body>', "the request's body, where its route, its key or its mapping reads it")
    .action(explain);
  withExamples(
    withAdminFlags(command),
    'strangler explain GET /orders/42',
    `strangler explain POST /payments -d '{"ORD_NO": 42}'`,
  );
}
