import { pipeline } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { clip } from './text.js';
import { openText } from './text-stream.js';

const LONGEST_LINE = 1024 ** 2;
/** A title or a note may stand above the headings, for this many rows. */
const HEADINGS_WITHIN = 20;
/** A comment, Excel's note of its separator, and the rule and the count that psql prints. */
const NOT_DATA = /^(# .*|#|sep=.?|-{3,}[-+]*|\(\d+ rows?\))$/;

export interface KeyFileOptions {
  /** A heading, or a number from 1. */
  column?: string;
  encoding?: string;
}

interface Row {
  cells: string[];
  line: number;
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

/** Finds the key in each row. Undefined for a row that holds none, such as the headings. */
function createPicker(column: string | undefined, label: string): (row: Row) => string | undefined {
  if (column === undefined) {
    return ({ cells, line }) => {
      const filled = cells.filter(Boolean);
      if (filled.length === 1) return filled[0];
      throw new Error(`${label}, line ${line} has several columns: name the keys' with --column, or quote the key.`);
    };
  }
  let index = /^[1-9]\d{0,3}$/.test(column) ? Number(column) - 1 : -1;
  let rows = 0;
  const isHeading = (cell: string | undefined): boolean => cell?.toLowerCase() === column.toLowerCase();
  const byHeading = index < 0;
  return ({ cells }) => {
    if (index >= 0) return byHeading && isHeading(cells[index]) ? undefined : cells[index] || undefined;
    index = cells.findIndex(isHeading);
    if (index < 0 && ++rows === HEADINGS_WITHIN) throw new Error(`${label} has no column "${column}".`);
    return undefined;
  };
}

/** The keys of a list or a table, in batches. `-` is standard input. */
export async function* readKeys(file: string, size: number, options: KeyFileOptions = {}): AsyncGenerator<string[]> {
  const label = file === '-' ? 'Standard input' : file;
  const pick = createPicker(options.column, label);
  let batch: string[] = [];
  let found = false;
  for await (const row of readRows(file, label, options)) {
    // Spreadsheets keep leading zeros by writing ="007".
    const key = pick(row)?.replace(/^="(.*)"$/, '$1');
    if (!key) continue;
    const fault = faultOf(key);
    if (fault) throw new Error(`${label}, line ${row.line}: "${clip(key, 40)}" ${fault}.`);
    found = true;
    if (batch.push(key) < size) continue;
    yield batch;
    batch = [];
  }
  if (!found) throw new Error(`${label} holds no keys${options.column ? ` in a column "${options.column}"` : ''}.`);
  if (batch.length > 0) yield batch;
}
