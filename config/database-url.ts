export interface DatabaseUrl {
  /** Host and port, without user and password. */
  server: string;
  /** Path, query and fragment. */
  rest: string;
  /** An @ further on means that a password holds a bare / ? or #, and part of it was taken for the server. */
  isCut: boolean;
}

export function splitDatabaseUrl(location: string): DatabaseUrl {
  const [, server = '', rest = ''] = /^[^/]*\/\/(?:[^/?#]*@)?([^/?#]*)(.*)$/s.exec(location) ?? [];
  return { server, rest, isCut: rest.includes('@') };
}
