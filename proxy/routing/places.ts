import { parse as parseCookie } from 'cookie';
import type { RawHeaders } from '../../acl/index.js';
import { fromWire, queryValues } from './target.js';

/** Every value of a header, also where CGI-style servers would take `_` for `-`. */
export function headerValues(headers: RawHeaders, name: string): string[] {
  const plain = (text: string): string => text.toLowerCase().replaceAll('_', '-');
  const values: string[] = [];
  for (let index = 0; index < headers.length; index += 2) {
    const given = headers[index] as string;
    if (given.length === name.length && plain(given) === plain(name)) values.push(fromWire(headers[index + 1] ?? ''));
  }
  return values;
}

export function cookieValues(headers: RawHeaders, name: string): string[] {
  return headerValues(headers, 'cookie')
    .flatMap((line) => line.split(';'))
    .flatMap((pair) => parseCookie(pair)[name] ?? [])
    .map((value) => value.replace(/^"(.*)"$/, '$1'));
}

export const isHostHeader = (place: string, name: string): boolean =>
  place === 'header' && /^(x-forwarded-)?host$/i.test(name);

/** One spelling of a host: lower case, with no port and no final dot. */
export function hostName(host: string): string {
  return host
    .trim()
    .toLowerCase()
    .replace(/\.?(:\d*)?$/, '');
}

/** What a request's head holds at a place such as `cookie` with the name `sid`. */
export function headValues(place: string, name: string, headers: RawHeaders, query: string): string[] {
  if (place === 'query') return queryValues(query, name.toLowerCase());
  if (place === 'header') return headerValues(headers, name);
  if (place === 'cookie') return cookieValues(headers, name);
  const hosts = headerValues(headers, 'host').map(hostName);
  return place === 'host' ? hosts : hosts.flatMap((host) => /^([^.]+)\..*[a-z]/.exec(host)?.[1] ?? []);
}
