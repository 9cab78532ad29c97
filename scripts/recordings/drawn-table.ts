/** A row of a key file. */
export interface Row {
  cells: string[];
  line: number;
  /** The table's drawing shows that it holds the headings. */
  isHeading?: boolean;
}

const BAR = /[|│┃║]/;
const JUNCTION = /[+|┌-╋╒-╰]/g;
const RULE = /^(?=.*[-─━═]{2})[-+|:= ─-╿]+$/;
/** The count that a SQL client prints after the rows, and its prompt. */
const AFTER_ROWS = /^(?:\(\d+ \p{L}+(?: affected)?\)|\d+ rows? (?:in set|selected)\b.*|[\w[\]() -]+(?:>|=[#>]).*)$/u;
const DRAWN_WITHIN = 20;

const isRule = (line: string | undefined): boolean => RULE.test(line?.trim() ?? '');

/** A table as a SQL client prints it: boxed, with bars between its columns, or with a dashed line under each heading. */
export class DrawnTable {
  /** Where the rule shows one column's end. */
  private readonly breaks: number[];
  private readonly boxed: boolean;
  private readonly barred: boolean;

  /** `headingAt` and `rowsFrom` count lines from 0. */
  private constructor(
    private readonly rule: string,
    private readonly headingAt: number | undefined,
    private readonly rowsFrom: number,
  ) {
    const junctions = [...rule.matchAll(JUNCTION)].map(({ index }) => index);
    this.barred = junctions.length > 0;
    this.boxed = junctions[0] === rule.search(/\S/);
    const gaps = [...rule.matchAll(/(?<=-) +(?=-)/g)].map(({ index }) => index);
    this.breaks = this.boxed ? junctions.slice(1, -1) : this.barred ? junctions : gaps;
  }

  /** Undefined where the text does not begin as such a table. */
  static in(sample: string): DrawnTable | undefined {
    const lines = sample.split(/\r\n?|\n/, DRAWN_WITHIN);
    const at = lines.findIndex(isRule);
    const [rule, above = ''] = [lines[at]?.trimEnd(), lines[at - 1]];
    if (rule === undefined) return undefined;
    const startsRow = (line = ''): boolean => BAR.test(line.trimStart().charAt(0));
    if (startsRow(lines[at + 1]) && !startsRow(above)) {
      // A client may print no headings, or each column's type under them.
      const under = [at + 2, at + 3].find((next) => isRule(lines[next]) && startsRow(lines[next + 1]));
      return new DrawnTable(rule, under === undefined ? undefined : at + 1, (under ?? at) + 1);
    }
    // A line of dashes may also part a title from a list, or two lists from each other.
    const earlier = lines.slice(0, at - 1).filter((line) => line.trim() !== '' && !AFTER_ROWS.test(line.trim()));
    const headed = earlier.length === 0 && /^[\s|]*[\p{L}_?][^,;\t]*$/u.test(above) && !/^\s*\S*\d\s*$/.test(above);
    const ofDelimited = !/[+| ]/.test(rule.trim()) && /[,;\t]/.test(lines[at + 1] ?? '');
    return headed && !ofDelimited ? new DrawnTable(rule, at - 1, at + 1) : undefined;
  }

  /** Undefined where a value's own bars hide where the columns end. */
  private cellsOf(line: string): string[] | undefined {
    const [start, end] = this.boxed ? [line.search(BAR) + 1, line.length - 1] : [0, line.length];
    if (this.breaks.length === 0) return [line.slice(start, end)];
    const parts = line.slice(start, end).split(BAR);
    if (this.barred && parts.length === this.breaks.length + 1) return parts;
    const aligned = this.breaks.every((at) => (this.barred ? BAR : /^ ?$/).test(line.charAt(at)));
    return aligned
      ? [start - 1, ...this.breaks].map((from, at) => line.slice(from + 1, this.breaks[at] ?? end))
      : undefined;
  }

  async *rows(lines: AsyncIterable<string>, label: string): AsyncIterable<Row> {
    let at = -1;
    let heading: string | undefined;
    for await (const given of lines) {
      const line = given.trimEnd();
      const isHeading = ++at === this.headingAt;
      // Some clients repeat the headings on every page.
      if (!isHeading && (at < this.rowsFrom || line === heading || line === '' || line === this.rule)) continue;
      const inBox = BAR.test(line.trimStart().charAt(0)) && BAR.test(line.slice(-1));
      if (isRule(line) || (!isHeading && !inBox && AFTER_ROWS.test(line.trim()))) continue;
      if (isHeading) heading = line;
      const cells = inBox || !this.boxed ? this.cellsOf(line) : undefined;
      if (!cells) throw new Error(`${label}, line ${at + 1} does not fit the table's columns: export it as CSV.`);
      yield { cells: cells.map((cell) => cell.trim().replace(/^NULL$/, '')), line: at + 1, isHeading };
    }
  }
}
