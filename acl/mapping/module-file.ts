import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';

/** Node would read another encoding as UTF-8 without a word, and the module's text values would then never match. */
function checkEncoding(source: Buffer): void {
  if (isUtf8(source) && !source.subarray(0, 2).includes(0)) return;
  const lines = source.toString('latin1').split('\n');
  const line =
    Math.max(
      lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))),
      0,
    ) + 1;
  throw new Error(`line ${line} is not UTF-8; save the file as UTF-8`);
}

function causeOf(error: NodeJS.ErrnoException, file: string): string {
  if (error.code === 'ENOENT' && error.path === file) return 'there is no such file';
  // An import's SyntaxError does not say where it is.
  return error instanceof SyntaxError ? `${error.message}; "node --check" on the file shows the line` : error.message;
}

/** Imports a user's file by its absolute path, or says why it cannot be. */
export async function importModule(file: string): Promise<Record<string, unknown>> {
  try {
    checkEncoding(await readFile(file));
    return await import(pathToFileURL(file).href);
  } catch (error) {
    throw new Error(`the module ${file} cannot be loaded: ${causeOf(Object(error), file)}`, { cause: error });
  }
}
