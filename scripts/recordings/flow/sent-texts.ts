import type { HttpRequest } from '../../../acl/index.js';
import { type Leaf, lastNameOn } from '../../../proxy/shadow/differences/leaves.js';
import { headerPairs } from '../../../proxy/upstream/headers.js';
import { basicPartsOf, withoutScheme } from './credentials.js';
import { isCredentialName } from './names.js';

/** Where a request holds a text: under a credential's name, as a segment of its path, or anywhere. */
export type Use = 'credential' | 'segment' | 'any';

/** `leaves` are those of the request's path, query and body. */
export function textsSent({ headers }: HttpRequest, leaves: Leaf[]): Record<Use, ReadonlySet<string>> {
  const credential = [
    ...leaves.filter(({ path }) => isCredentialName(lastNameOn(path))).map(({ text }) => text),
    ...headerPairs(headers).flatMap(([name, value]) =>
      isCredentialName(name) ? (basicPartsOf(value) ?? withoutScheme(value)) : [],
    ),
  ];
  return {
    credential: new Set(credential),
    segment: new Set(leaves.filter(({ path }) => path.length === 0).map(({ text }) => text)),
    any: new Set([
      ...credential,
      // A form's token may be the name of a field.
      ...leaves.flatMap(({ path, text }) => [text, lastNameOn(path)]),
      ...headers.flatMap((text) => [text, ...text.split(/[ ;=]+/)]),
    ]),
  };
}
