import { randomBytes } from 'node:crypto';

/** A side may call the proxy while it serves a request, and pass on all of its headers. This many times is a loop. */
const MOST_PASSES = 5;

/** A name for one proxy in CDN-Loop (RFC 8586). Unlike Via, that header turns off no server's compression. */
export const createLoopName = (): string => `strangler-${randomBytes(4).toString('hex')}`;

/** What this pass adds to CDN-Loop. It has a checksum of what was asked, to tell a loop from a side's own call. */
export function loopMark(name: string, asked: string): string {
  let sum = 0;
  for (let at = 0; at < asked.length; at++) sum = (Math.imul(sum, 31) + asked.charCodeAt(at)) | 0;
  return `${name}; r=${sum >>> 0}`;
}

/** `passes` is the CDN-Loop header as it arrived. */
export function hasLooped(passes: string, name: string, mark: string): boolean {
  const own = passes.split(/\s*,\s*/).filter((pass) => pass.startsWith(name));
  return own.includes(mark) || own.length >= MOST_PASSES;
}
