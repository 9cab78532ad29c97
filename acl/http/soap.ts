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
  if (isEnvelope(document)) {
    const own = `@xmlns:${prefixOf(name)}`;
    if (mediaType(contentType).type === 'application/soap+xml' && (!declared[own] || isSoap(String(declared[own]))))
      declared[own] = SOAP_12;
    declared[own] ??= SOAP_11;
  }
  return { [name]: declared };
}
