import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Config } from '../../config/schema.js';

type Settings = Pick<Config, 'admin' | 'store'>;

function stateFolder(): string | undefined {
  try {
    return join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'strangler');
  } catch {
    // A container's user may have no home.
    return undefined;
  }
}

/**
 * Where a generated token is kept: by port among the user's own files, which the command finds from any folder, and
 * beside a SQLite store, which it finds through the configuration.
 */
function tokenFiles({ admin, store }: Settings): string[] {
  const folder = stateFolder();
  const files = folder && admin.listen.port !== 0 ? [join(folder, `admin-${admin.listen.port}.token`)] : [];
  return /^(postgres(ql)?:|:memory:$)/i.test(store) ? files : [...files, `${store}.token`];
}

/** The generated tokens that this user can read, the likeliest first. */
export function keptTokens(settings: Settings): string[] {
  const tokens = tokenFiles(settings).flatMap((file) => {
    try {
      return /^[\w-]{32,}$/.exec(readFileSync(file, 'utf8').trim()) ?? [];
    } catch {
      return [];
    }
  });
  return [...new Set(tokens)];
}

function keep(file: string, token: string): boolean {
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    // A new file has its mode from the start, whatever the one that it replaces had.
    const draft = `${file}.${randomBytes(6).toString('hex')}`;
    writeFileSync(draft, `${token}\n`, { mode: 0o600, flag: 'wx' });
    renameSync(draft, file);
    return true;
  } catch {
    return false;
  }
}

/** The configured token; otherwise the one generated before, or a new one, kept readable only by this user. */
export function resolveToken(settings: Settings): string {
  if (settings.admin.token) return settings.admin.token;
  const token = keptTokens(settings)[0] ?? randomBytes(24).toString('base64url');
  const files = tokenFiles(settings);
  if (files.length > 0 && files.filter((file) => keep(file, token)).length === 0) {
    throw new Error(`Cannot keep a generated admin token in ${files.join(' or ')}: set admin.token.`);
  }
  return token;
}

/** Digests have one length, so the time taken says nothing about the token. */
export function sameToken(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}
