import { getField, isFields, type RawHeaders, type Value } from '../../../acl/index.js';
import { Rules, type Segment, stepsOf } from '../../diff/rules.js';
import { headerPairs } from '../../upstream/headers.js';

export const REDACTED = '[redacted]';

const CREDENTIAL =
  /passw|passphrase|pwd|secret|token|(api|access|private|auth)key|credential|authorization|cookie|session|sessid|csrf|xsrf|signature|jwt/;
/** Too common to go by in a body, but in a URL or a header they nearly always name a credential. */
const CREDENTIAL_PARAMETER = /^(sig|sid|pass|pin|otp|code|ticket|assertion)$|auth(?!or)|key$/;
const SELF_EVIDENT =
  /\b(?:Bearer|Basic) [\w.~+/=-]{8,}|(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]*|(?<=:\/\/)[^\s/@:]+:[^\s/@]+(?=@)/g;
const NAMED = /(?<![\w.-])([\w.-]{1,64})\]?(?:\\?["'])?[ \t]{0,8}([:=>])[ \t]{0,8}/g;
const QUOTED = /"(?:[^"\\]|\\.){0,4096}"|'[^']*'/y;
/** How far a value without quotes reaches, by the sign before it; `;` is for a parameter in a path. */
const BARE: Record<string, RegExp> = {
  ';': /[^\s&;<?]*/y,
  '=': /[^\s&;<]*/y,
  ':': /[^\n,;}<]*/y,
  '>': /(?:<!\[CDATA\[)?[^<]*/y,
};

/** Shorter values, such as `en` in a cookie, would blank out ordinary text. */
const SHORTEST_SECRET = 6;

/** Headers that are no credentials, wherever their values were given. */
const HARMLESS = /^(host|accept.*|content-type|user-agent|x-forwarded-.*)$/;

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, '');

/** Which names hold what must stay out of a report. A configured path counts at any depth and in any letter case. */
export class Redactor {
  readonly rules: Rules;
  private readonly lastNames: Rules;

  constructor(
    readonly paths: string[],
    private readonly headers: string[],
  ) {
    const steps = paths.map(stepsOf);
    const last = steps.map((path) => path.filter((step) => step.type === 'field' && step.name !== '*').slice(-1));
    this.rules = Rules.of(
      steps.map((path) => [[{ type: 'deep' }, ...path], { redact: true }]),
      true,
    );
    this.lastNames = Rules.of(
      last.filter((path) => path.length > 0).map((path) => [path, { redact: true }]),
      true,
    );
  }

  /** `rules` are those of the field itself. */
  hidesField(parent: Value | undefined, segment: Segment, rules: Rules): boolean {
    if (rules.effects.redact) return true;
    if (typeof segment === 'number' || segment.startsWith('cookie:')) return false;
    if (segment.startsWith('header:')) return this.hidesParameter(segment.slice('header:'.length));
    if (CREDENTIAL.test(plain(segment))) return true;
    // As in <input name="csrf" value="...">.
    if (!isFields(parent) || !/^(@?value|@content|#text)$/.test(segment)) return false;
    const name = getField(parent, '@name') ?? getField(parent, 'name');
    return typeof name === 'string' && this.hidesName(name);
  }

  hidesName(name: string): boolean {
    return CREDENTIAL.test(plain(name)) || this.lastNames.below(name).effects.redact === true;
  }

  /** For a header or a query parameter. */
  hidesParameter(name: string): boolean {
    const lower = name.toLowerCase();
    if ((this.headers.includes(lower) && !HARMLESS.test(lower)) || CREDENTIAL_PARAMETER.test(plain(name))) return true;
    return (
      this.hidesName(name) || this.hidesName(`header:${name}`) || this.hidesName(/\[(\w+)\]$/.exec(name)?.[1] ?? '')
    );
  }

  /** The credentials in these headers, in the forms in which an answer might echo them. */
  secretsIn(headers: RawHeaders): string[] {
    return headerPairs(headers).flatMap(([name, value]) => {
      if (!this.hidesParameter(name)) return [];
      const cookies = /^set-cookie$/i.test(name) ? value.split(';', 1) : /^cookie$/i.test(name) && value.split(';');
      if (cookies) return cookies.map((pair) => pair.slice(pair.indexOf('=') + 1).trim());
      const [, scheme, token = ''] = /^(\w+) +(\S+)$/.exec(value) ?? [];
      const basic = scheme?.toLowerCase() === 'basic' ? Buffer.from(token, 'base64').toString() : '';
      return [value, token, basic.slice(basic.indexOf(':') + 1)];
    });
  }

  /** Blanks `name=value`, `"name": value` and `<name>value` in free text. */
  private withoutNamed(text: string): string {
    let kept = '';
    let from = 0;
    for (const { 0: found, 1: name = '', 2: sign = '', index } of text.matchAll(NAMED)) {
      const inUrl = sign === '=' && /[?&;#]/.test(text[index - 1] ?? '');
      if (index < from || text[index - 1] === '/') continue;
      if (!(inUrl ? this.hidesParameter(name) : this.hidesName(name))) continue;
      const start = index + found.length;
      const bare = BARE[sign === '=' && text[index - 1] === ';' ? ';' : sign] as RegExp;
      QUOTED.lastIndex = start;
      bare.lastIndex = start;
      const quoted = QUOTED.exec(text)?.[0];
      const mark = quoted?.[0] ?? '';
      kept += text.slice(from, start) + mark + REDACTED + mark;
      from = start + (quoted ?? bare.exec(text)?.[0] ?? '').length;
    }
    return kept + text.slice(from);
  }

  /** Takes out of any text the given secrets, and whatever looks like a credential. */
  scrubber(secrets: string[]): (text: string) => string {
    const known = [...new Set(secrets)].filter(({ length }) => length >= SHORTEST_SECRET);
    known.sort((a, b) => b.length - a.length);
    return (text) =>
      known
        .reduce((rest, secret) => rest.replaceAll(secret, REDACTED), this.withoutNamed(text))
        .replace(SELF_EVIDENT, REDACTED);
  }

  /** A copy with hidden fields blanked. What they held is added to `found`. */
  redacted(value: Value, found: string[], rules: Rules = this.rules): Value {
    const member = (segment: Segment, inner: Value): Value => {
      if (!this.hidesField(value, segment, rules.below(segment)))
        return this.redacted(inner, found, rules.below(segment));
      found.push(typeof inner === 'string' ? inner : '');
      return REDACTED;
    };
    if (Array.isArray(value)) return value.map((item, index) => member(index, item));
    if (!isFields(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, member(name, field)]));
  }
}
