import { counted } from '../../proxy/admin/words.js';
import { caveatsOf, evidenceIn, headerLinesOf, statusText } from '../../proxy/shadow/report/sentences.js';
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
      name: `${group.path} (${group.kind}${group.rehearsal ? `, rehearsed ${group.rehearsal}` : ''})`,
      result: { tag: 'failure', message: groupTitle(group), lines },
    };
  });
  const routes = report.routes
    .filter(({ route, compared }) => compared > 0 && !listed.has(route))
    .map((route): Case => {
      const agree = { suite: route.route, name: 'both sides agree' };
      if (route.mismatched > 0) return { ...agree, result: { tag: 'failure', message: unlistedText(report) } };
      const message = `Both sides turned away or failed every request: ${statusText(route)}.`;
      return evidenceIn(route) > 0 ? agree : { ...agree, result: { tag: 'skipped', message } };
    });
  const reasons = report.reasons.map((reason): Case => {
    const message = `${counted(reason.count, 'request')}: ${reasonText(reason)}`;
    return {
      suite: 'not compared',
      name: reason.reason,
      result: { tag: reason.outcome === 'failed' ? 'error' : 'skipped', message },
    };
  });
  const message = stopped ?? (report.mismatched === 0 && evidenceIn(report) === 0 ? verdictOf(report) : undefined);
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

/** One failing case for each difference, and one passing case for each route that has evidence and none. */
export function junitReport(report: Report, title: string, stopped?: string): string {
  const cases = casesOf(report, stopped);
  const count = (tag: string): number => cases.filter(({ result }) => result?.tag === tag).length;
  const totals = markup`name="${title}" tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}"`;
  const notes = [
    totalsOf(report),
    ...caveatsOf(report),
    ...report.routes
      .filter(({ compared }) => compared > 0)
      .map((route) => `Statuses on ${route.route}: ${statusText(route)}`),
    ...headerLinesOf(report).map((line) => `Header ${line}`),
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
