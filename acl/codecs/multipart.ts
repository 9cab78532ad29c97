import { Dicer } from '@fastify/busboy';
import { refuse } from '../errors.js';
import type { Fields } from '../types.js';
import { decodeAs } from './charsets.js';
import { formFields } from './form.js';
import { mediaType, parametersOf } from './media-type.js';

export interface MultipartField {
  /** One character for each byte. */
  name: string;
  bytes: Buffer;
  charset: string | undefined;
}

/** Each part costs a stream, and a body of 10 MB has room for 200,000 of them. */
const MOST_PARTS = 10_000;

/** The fields of a multipart/form-data body that are not files. The body may be cut short. Throws TranslationError. */
export function multipartFields(body: Buffer, contentType: string): MultipartField[] {
  const boundary = parametersOf(contentType).boundary ?? '';
  if (boundary === '' || boundary.length > 200) refuse('is multipart, and its Content-Type has no usable boundary');
  const found: { headers: Record<string, string[] | undefined>; part: Dicer.PartStream }[] = [];
  let parts = 0;
  // Busboy's own events come in later turns. Its parser, given the bytes at once, has every part ready on return.
  const parser = new Dicer({ boundary });
  parser.on('part', (part) => {
    if (++parts > MOST_PARTS) refuse(`has more than ${MOST_PARTS} parts`);
    part.on('header', (headers) => found.push({ headers: headers as Record<string, string[]>, part }));
  });
  parser.write(body);
  if (found.length === 0 && !body.includes(`--${boundary}--`)) refuse('is not valid multipart/form-data');
  if (body.includes(`--${boundary}\n`)) refuse('is multipart with bare line feeds, which servers read differently');
  return found.flatMap(({ headers, part }) => {
    const { name, filename, 'filename*': encodedName } = parametersOf(headers['content-disposition']?.[0] ?? '');
    if (name === undefined || filename || encodedName) return [];
    return [{ name, bytes: part.read() ?? Buffer.alloc(0), charset: mediaType(headers['content-type']?.[0]).charset }];
  });
}

/** Those fields, named and nested as in any other form. */
export function parseMultipart(body: Buffer, contentType: string, charset: string, nesting: number): Fields {
  return formFields(
    multipartFields(body, contentType).map((field) => [
      decodeAs(Buffer.from(field.name, 'latin1'), charset),
      () => decodeAs(field.bytes, field.charset ?? charset),
    ]),
    nesting,
  );
}
