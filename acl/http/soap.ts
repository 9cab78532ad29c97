import { mediaType } from '../codecs/media-type.js';
import { hasOneRoot } from '../codecs/xml.js';
import { isSoap, localName, type Namespaces, prefixOf, SOAP_11, SOAP_12 } from '../codecs/xml-names.js';
import type { Fields, Value } from '../types.js';
import { isFields } from '../values/fields.js';

/** Whether a document's root is an Envelope with a prefix, as SOAP's is. */
export function isEnvelope(document: Value): boolean {
  const [root = ''] = hasOneRoot(document) ? Object.keys(document) : [];
  return localName(root) === 'Envelope' && prefixOf(root) !== undefined;
}

/** A Body whose Fault has SOAP 1.1's fields, as SOAP 1.2 words it. */
function withFault12(body: Value | undefined, prefix: string): Value | undefined {
  const fault = isFields(body) ? body[`${prefix}:Fault`] : undefined;
  if (!isFields(fault) || fault.faultcode === undefined) return body;
  const code = localName(String(fault.faultcode)).startsWith('Client') ? 'Sender' : 'Receiver';
  return {
    [`${prefix}:Fault`]: {
      [`${prefix}:Code`]: { [`${prefix}:Value`]: `${prefix}:${code}` },
      [`${prefix}:Reason`]: { [`${prefix}:Text`]: { '@xml:lang': 'en', '#text': fault.faultstring ?? '' } },
      ...(fault.detail !== undefined && { [`${prefix}:Detail`]: fault.detail }),
    },
  };
}

/**
 * An XML answer with the route's namespaces declared on its root. An Envelope is in the version of SOAP that
 * `contentType` belongs to, so one route serves clients of both.
 */
export function withNamespaces(document: Value, namespaces: Namespaces, contentType: string): Value {
  const [name = '', root] = hasOneRoot(document) ? (Object.entries(document)[0] ?? []) : [];
  if (!isFields(root)) return document;
  const declarations = Object.entries(namespaces).map(([prefix, uri]) => [
    prefix === 'default' ? '@xmlns' : `@xmlns:${prefix}`,
    uri,
  ]);
  const declared: Fields = { ...Object.fromEntries(declarations), ...root };
  if (!isEnvelope(document)) return { [name]: declared };
  const prefix = prefixOf(name) as string;
  const own = `@xmlns:${prefix}`;
  declared[own] ??= SOAP_11;
  if (mediaType(contentType).type === 'application/soap+xml' && isSoap(String(declared[own]))) {
    declared[own] = SOAP_12;
    const body = withFault12(declared[`${prefix}:Body`], prefix);
    if (body !== undefined) declared[`${prefix}:Body`] = body;
  }
  return { [name]: declared };
}
