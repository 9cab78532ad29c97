import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { ConfigError, type Path, type Problem } from './problem.js';
import { decodeFile, NOT_UTF8, readBytes } from './text-file.js';

/** A parsed file, which remembers where each setting stood. */
export interface Source {
  data: unknown;
  /** The place of the setting, or of the nearest one above it that is in the file. */
  placeOf(path: Path): Omit<Problem, 'path' | 'message'>;
  /** How a number or a boolean was spelt. */
  spellingOf(path: Path): string | undefined;
}

const FIXES: [line: RegExp, fix: string][] = [
  [/^```/, 'remove the lines of ``` that came with the copied text'],
  [/^ *\t/, 'indent with spaces, not tabs'],
  [/[{[,][^"']*\$\{/, 'inside { } or [ ], put quotes around a value that has a variable in it'],
  [/(:|-|\[|,)\s+\*(\s|\.|,|\]|$)|\[\*/, 'put quotes around a value that starts with *'],
  [/"[A-Za-z]:\\/, 'write a Windows path in single quotes, or with forward slashes'],
  [/^(<{7}|={7}|>{7})/, 'finish the merge that left this marker'],
  [/^\s*[\w-]+:[^\s/]/, 'put a space after the colon'],
];

const BY_CODE: Record<string, string> = {
  DUPLICATE_KEY: 'this name is given twice; keep one',
  MULTIPLE_DOCS: 'a second document starts here; remove the --- line',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation of this line and the next, and quote a value that has ": " in it',
  BAD_INDENT: 'check the indentation of this line, and that every { [ or " above it is closed',
  MULTILINE_IMPLICIT_KEY: 'write name: value, and check the indentation',
};

/** Undoes what editors and web pages do to a file without changing any value or line number. */
function asTyped(text: string): string {
  const spaced = text.replace(/^[ \u00a0-]*(["\w.-]+\u00a0*:[ \u00a0]*)?/gm, (lead) => lead.replaceAll('\u00a0', ' '));
  const isJson = /^(\s*\/\/.*\n)*\s*\{/.test(spaced);
  return isJson ? spaced.replace(/^[ \t]*\/\/.*$/gm, '') : spaced;
}

function find(document: Document, path: Path): { offset: number; node: unknown } {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    const start: unknown = isSeq(node) && typeof step === 'number' ? node.items[step] : pair?.key;
    if (!isNode(start)) return { offset, node: undefined };
    offset = start.range?.[0] ?? offset;
    node = pair ? pair.value : start;
  }
  return { offset, node: isAlias(node) ? node.resolve(document) : node };
}

/** Reads YAML, and so JSON too. Throws ConfigError with the line of the first fault. */
export function readSource(file: string): Source {
  let bytes: Buffer;
  try {
    bytes = readBytes(file);
  } catch (error) {
    throw new ConfigError([{ path: [], message: (error as Error).message }]);
  }
  const { text, damaged } = decodeFile(bytes);
  const lineCounter = new LineCounter();
  const options = { lineCounter, prettyErrors: false, stringKeys: true, merge: true, logLevel: 'error' } as const;
  const document = parseDocument(asTyped(text), options);

  const place = (offset: number): { origin: string; line: number; column: number } => {
    const { line, col } = lineCounter.linePos(offset);
    return { origin: file, line: Math.max(line, 1), column: Math.max(col, 1) };
  };
  const fail = (offset: number, fallback: string): never => {
    const line = text.split('\n')[place(offset).line - 1] ?? '';
    const message = FIXES.find(([pattern]) => pattern.test(line))?.[1] ?? fallback;
    throw new ConfigError([{ ...place(offset), path: [], message }]);
  };

  const error = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
  if (error?.code === 'TAG_RESOLVE_FAILED') fail(error.pos[0], 'put quotes around a value that starts with !');
  if (error) fail(error.pos[0], BY_CODE[error.code] ?? `this is not valid YAML or JSON: ${error.message}`);

  visit(document, {
    Alias(_, node) {
      if (!node.resolve(document)) fail(node.range?.[0] ?? 0, 'put quotes around a value that starts with *');
    },
    Scalar(_, node) {
      const { value, source = '', range, type } = node;
      const refuse = (message: string): never => {
        throw new ConfigError([{ ...place(range?.[0] ?? 0), path: [], message }]);
      };
      if (damaged && source.includes('\ufffd')) refuse(NOT_UTF8);
      if (type === 'PLAIN' && /^[“”„‘’]/.test(source)) refuse('write straight quotes (") in place of curly ones');
      // As numbers, a code such as 007 would lose its zeros and a long ID its last digits.
      if (typeof value === 'number' && /^-?\d+$/.test(source) && String(value) !== source) node.value = source;
    },
  });

  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: 10_000 });
    JSON.stringify(data);
  } catch {
    fail(0, 'an alias (*name) refers to itself, is merged into what is not a group, or expands too far');
  }
  return {
    data,
    placeOf: (path) => place(find(document, path).offset),
    spellingOf(path) {
      const { node } = find(document, path);
      return isScalar(node) ? node.source : undefined;
    },
  };
}
