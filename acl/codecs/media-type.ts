import { format, parse } from 'content-type';

export type Format = 'json' | 'xml' | 'form';

export interface MediaType {
  /** Lower case, without parameters; '' where there is no Content-Type. */
  readonly type: string;
  readonly format: Format | undefined;
  /** Lower case. */
  readonly charset: string | undefined;
}

const MOST_REMEMBERED = 200;
const remembered = new Map<string, MediaType>();

function formatOf(type: string): Format | undefined {
  if (/[/+](x-)?json$/.test(type)) return 'json';
  if (/[/+]xml$/.test(type)) return 'xml';
  return type === 'application/x-www-form-urlencoded' ? 'form' : undefined;
}

export function mediaType(contentType: string = ''): MediaType {
  let media = remembered.get(contentType);
  if (!media) {
    const { type, parameters } = parse(contentType);
    media = { type, format: formatOf(type), charset: parameters.charset?.toLowerCase() || undefined };
    if (remembered.size >= MOST_REMEMBERED) remembered.clear();
    remembered.set(contentType, media);
  }
  return media;
}

/** Of a Content-Type, or of a header with its syntax such as Content-Disposition. */
export function parametersOf(header: string): Record<string, string | undefined> {
  return parse(header).parameters;
}

export function withCharset(contentType: string, charset: string): string {
  const { type, parameters } = parse(contentType);
  try {
    return format({ type, parameters: { ...parameters, charset } });
  } catch {
    return `${type}; charset=${charset}`;
  }
}
