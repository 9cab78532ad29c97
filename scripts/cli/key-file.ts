import { createInterface } from 'node:readline';
import { pipeline, Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { joinKey } from '../../proxy/routing/index.js';
import { DrawnTable, type Row } from '../recordings/drawn-table.js';
import { clip } from './text.js';
import { openText } from './text-stream.js';

const LONGEST_LINE = 1024 ** 2;
/** A title or a note may stand above the headings, for this many rows. */
const HEADINGS_WITHIN = 20;
/** A comment, Excel's note of its separator, a Markdown fence or rule, and the count that psql prints. */
const NOT_DATA = /^(# .*|#|```\w*|sep=.?|-{3,}[-+]*|\(\d+ rows?\))$/;

export interface KeyFileOptions {
  /** A heading, or a number from 1. For a key of several parts: a list of those, or those joined by commas. */
  column?: string | string[];
  encoding?: string;
}

/** The separator that occurs most, outside quotes. */
function separatorOf(sample: string): string {
  const bare = sample.replace(/"[^"]*"/g, '');
  const lines = bare.split(/[\r\n]+/, HEADINGS_WITHIN);
  const linesWith = (separator: string): number => lines.filter((line) => line.includes(separator)).length;
  return ['\t', ';', ',', '|'].reduce((best, next) => (linesWith(next) > linesWith(best) ? next : best));
}

async function* readRows(file: string, label: string, options: KeyFileOptions): AsyncGenerator<Row> {
  const { sample, text } = await openText(file, label, options.encoding);
  if (/^\s*(\[\s*["\d{]|\{\s*")/.test(sample))
    throw new Error(`${label} holds JSON: give one key a line, as jq -r prints them.`);
  const table = DrawnTable.in(sample);
  if (table) return yield* table.rows(createInterface({ input: Readable.from(text), crlfDelay: Infinity }), label);
  const parser = parse({
    // With no column asked for, a bar may be part of a key.
    delimiter: options.column ? separatorOf(sample) : ['\t', ';', ','],
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
    info: true,
    max_record_size: LONGEST_LINE,
  });
  pipeline(text, parser, () => {});
  try {
    for await (const { record, info } of parser as AsyncIterable<{ record: string[]; info: { lines: number } }>) {
      const cells = record.map((cell) => cell.trim());
      // In a table, the first of several cells may hold anything.
      const isRow = options.column !== undefined && cells.slice(1).some(Boolean);
      if (isRow || (cells.some(Boolean) && !NOT_DATA.test(cells[0] ?? ''))) yield { cells, line: info.lines };
    }
  } catch (error) {
    throw error instanceof CsvError ? new Error(`${label} cannot be read as a list of keys: ${error.message}`) : error;
  }
}

function faultOf(key: string): string | undefined {
  if (key.includes('\ufffd')) return 'is not in the expected encoding: name it with --encoding, such as windows-1252';
  if (/\p{Cc}/u.test(key)) return 'holds a control character';
  if (/^\d[.,]\d+E\+\d+$/.test(key)) return 'is a number that a spreadsheet has rounded: export the column as text';
  return undefined;
}

/** Finds the parts of the key in each row. */
class Columns {
  private indexes: number[] | undefined;
  private headings: string[] | undefined;
  private rowsAbove = 0;
  /** The first of the widest rows at the top, which is the likeliest to hold the headings. */
  private widest: string[] = [];

  constructor(
    private readonly wanted: string[],
    private readonly label: string,
  ) {}

  /** The error for a file that yields no key. */
  get unfound(): Error {
    const quoted = (names: string[]): string => names.map((name) => `"${clip(name, 40)}"`).join(', ');
    const column = this.wanted.length > 0 ? ` in a column ${quoted(this.wanted)}` : '';
    const listed = column && this.widest.length > 0 ? `: its headings are ${quoted(this.widest.slice(0, 50))}` : '';
    return new Error(`${this.label} holds no keys${column}${listed}.`);
  }

  /** A heading may have a comma of its own. */
  private find(cells: string[]): number[] {
    const headed = (name: string): number =>
      cells.findIndex((cell) => cell.toLowerCase() === name.trim().toLowerCase());
    const names = this.wanted.flatMap((name) => (headed(name) < 0 ? name.split(',') : name));
    const numbered = (name: string): boolean => /^\s*[1-9]\d{0,3}\s*$/.test(name);
    const indexes = names.map((name) => (numbered(name) ? Number(name) - 1 : headed(name)));
    if (!indexes.includes(-1) && !names.every(numbered))
      this.headings = indexes.map((at) => cells[at]?.toLowerCase() ?? '');
    return indexes;
  }

  /** Empty for a row that holds no key, such as the headings. */
  partsIn({ cells, line, isHeading }: Row): string[] {
    const filled = cells.filter(Boolean);
    if (this.rowsAbove++ < HEADINGS_WITHIN && filled.length > this.widest.length) this.widest = filled;
    if (this.wanted.length === 0) {
      if (filled.length <= 1) return isHeading ? [] : filled;
      const headings = isHeading ? ` Its headings are ${filled.join(', ')}.` : '';
      throw new Error(
        `${this.label}, line ${line} has several columns: name the keys' with --column, or quote the key.${headings}`,
      );
    }
    if (!this.indexes || this.indexes.includes(-1)) this.indexes = this.find(cells);
    if (this.indexes.includes(-1)) {
      if (this.rowsAbove >= HEADINGS_WITHIN) throw this.unfound;
      return [];
    }
    const parts = this.indexes.map((at) => cells[at] ?? '');
    const repeatsHeadings = this.headings?.every((heading, at) => heading === parts[at]?.toLowerCase());
    if (isHeading || repeatsHeadings || !parts.some(Boolean)) return [];
    if (parts.includes('')) throw new Error(`${this.label}, line ${line} has only a part of its key.`);
    return parts;
  }
}

/** The keys of a list or a table, in batches. `-` is standard input. */
export async function* readKeys(file: string, size: number, options: KeyFileOptions = {}): AsyncGenerator<string[]> {
  const label = file === '-' ? 'Standard input' : file;
  const columns = new Columns([options.column ?? []].flat(), label);
  let batch: string[] = [];
  let found = false;
  for await (const row of readRows(file, label, options)) {
    // Spreadsheets keep leading zeros by writing ="007".
    const parts = columns.partsIn(row).map((part) => part.replace(/^="(.*)"$/, '$1'));
    if (!parts.some(Boolean)) continue;
    for (const part of parts) {
      const fault = faultOf(part);
      if (fault) throw new Error(`${label}, line ${row.line}: "${clip(part, 40)}" ${fault}.`);
    }
    found = true;
    if (batch.push(joinKey(Object.fromEntries(parts.entries()), Object.keys(parts))) < size) continue;
    yield batch;
    batch = [];
  }
  if (!found) throw columns.unfound;
  if (batch.length > 0) yield batch;
}
