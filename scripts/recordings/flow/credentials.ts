const SCHEME = /^(?:Bearer|Token|JWT|OAuth) +(?=\S+$)/i;

export const withoutScheme = (text: string): string => text.replace(SCHEME, '');

/** The user and the password in the value of an Authorization header. Many APIs take a token as one of the two. */
export function basicPartsOf(value: string): string[] | undefined {
  const [, encoded] = /^Basic +(\S+)$/i.exec(value) ?? [];
  return encoded === undefined ? undefined : Buffer.from(encoded, 'base64').toString().split(/:(.*)/s, 2);
}

export const basicOf = (parts: string[]): string => `Basic ${Buffer.from(parts.join(':')).toString('base64')}`;
