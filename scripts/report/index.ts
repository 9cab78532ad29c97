import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { evidenceIn } from '../../proxy/shadow/report/sentences.js';
import type { Report } from '../../proxy/shadow/types.js';
import { foundTrouble } from '../cli/flags.js';
import { print, printJson, safe } from '../cli/text.js';
import { htmlReport } from './html.js';
import { junitReport } from './junit.js';
import { terminalReport } from './terminal.js';
import { verdictOf } from './words.js';

export interface OutputFlags {
  json?: boolean;
  junit?: string;
  html?: string;
  all?: boolean;
}

export function withOutputFlags(command: Command): Command {
  return command
    .option('--junit <file>', 'also write JUnit XML; - for standard output')
    .option('--html <file>', 'also write one self-contained HTML page; - for standard output')
    .option('--all', 'print every difference and example');
}

/** Called first, so that a long run is not lost to a mistyped folder. */
export function checkOutputs({ json, junit, html }: OutputFlags): void {
  if ([json, junit === '-', html === '-'].filter(Boolean).length > 1) {
    throw new Error('Only one of --json, --junit - and --html - can have standard output.');
  }
  for (const file of [junit, html]) {
    if (file === undefined || file === '-') continue;
    if (!existsSync(dirname(file))) throw new Error(`Cannot write ${file}: its folder does not exist.`);
    if (existsSync(file) && statSync(file).isDirectory()) throw new Error(`Cannot write ${file}: it is a folder.`);
    try {
      accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
    } catch {
      throw new Error(`Cannot write ${file}: permission is denied.`);
    }
  }
}

/**
 * Writes the report in each format asked for, and sets the exit status. `fault` is a sentence on why the comparison
 * is not whole. With one, or with no pair that is evidence, the status is 2: such a report proves nothing.
 */
export function deliver(report: Report, title: string, flags: OutputFlags, fault: string | undefined): void {
  if (flags.json) printJson(report);
  else if (flags.junit !== '-' && flags.html !== '-') print(...terminalReport(report, flags.all === true));
  for (const [file, render] of [
    [flags.junit, junitReport],
    [flags.html, htmlReport],
  ] as const) {
    if (file === '-') process.stdout.write(render(report, title, fault));
    else if (file !== undefined) writeFileSync(file, render(report, title, fault));
  }
  if (fault) process.stderr.write(`${safe(fault)}\n`);
  if (fault || report.compared === 0) process.exitCode = 2;
  else if (report.mismatched + report.failed > 0) foundTrouble();
  else if (evidenceIn(report) === 0) {
    process.stderr.write(`${verdictOf(report)}\n`);
    process.exitCode = 2;
  }
}
