import { counted } from '../../proxy/admin/words.js';
import type { Report } from '../../proxy/shadow/types.js';
import { type Markup, markup } from './markup.js';
import { exampleLines, groupTitle, latencyRows, reasonText, totalsOf, unlistedText, verdictOf } from './words.js';

interface Case {
  suite: string;
  name: string;
  result?: { tag: 'failure' | 'error' | 'skipped'; message: string; lines?: string[] };
}

function casesOf(report: Report, stopped: string | undefined): Case[] {
  const listed = new Set(report.differences.map(({ route }) => route));
  const differences = report.differences.map((group): Case => {
    const lines = group.examples.flatMap((example) => exampleLines(example, true));
    return {
      suite: group.route,
      name: `${group.path} (${group.kind})`,
      result: { tag: 'failure', message: groupTitle(group), lines },
    };
  });
  const routes = report.routes
    .filter(({ route, compared }) => compared > 0 && !listed.has(route))
    .map(
      ({ route, mismatched }): Case => ({
        suite: route,
        name: 'both sides agree',
        ...(mismatched > 0 && { result: { tag: 'failure', message: unlistedText(report) } }),
      }),
    );
  const reasons = report.reasons.map((reason): Case => {
    const message = `${counted(reason.count, 'request')}: ${reasonText(reason)}`;
    return {
      suite: 'not compared',
      name: reason.reason,
      result: { tag: reason.outcome === 'failed' ? 'error' : 'skipped', message },
    };
  });
  const message = stopped ?? (report.compared === 0 ? verdictOf(report) : undefined);
  const broken: Case[] = message
    ? [{ suite: 'not compared', name: 'the comparison ran', result: { tag: 'error', message } }]
    : [];
  return [...differences, ...routes, ...reasons, ...broken];
}

function testcase({ suite, name, result }: Case): Markup {
  const inside = result
    ? markup`<${result.tag} message="${result.message}">${result.lines?.join('\n') ?? ''}</${result.tag}>`
    : '';
  return markup`    <testcase classname="${suite}" name="${name}">${inside}</testcase>\n`;
}

/** One failing case for each difference, and one passing case for each route without any. */
export function junitReport(report: Report, title: string, stopped?: string): string {
  const cases = casesOf(report, stopped);
  const count = (tag: string): number => cases.filter(({ result }) => result?.tag === tag).length;
  const totals = markup`name="${title}" tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}"`;
  const notes = [
    totalsOf(report),
    ...latencyRows(report).map((row) => row.join(' | ')),
    ...report.noise.map(({ route, rule }) => `Noise on ${route}: ${rule}`),
  ];
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${totals}>
  <testsuite ${totals} skipped="${count('skipped')}">
${cases.map(testcase)}    <system-out>${notes.join('\n')}</system-out>
  </testsuite>
</testsuites>
`.text;
}
