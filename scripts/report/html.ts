import { SIDES, type Side } from '../../config/values.js';
import { counted, number } from '../../proxy/admin/words.js';
import { caveatsOf, HEADERS_NOTE, headerLinesOf, kindText, NOISE_NOTE } from '../../proxy/shadow/report/sentences.js';
import type { DifferenceGroup, Example, NoiseGroup, Report } from '../../proxy/shadow/types.js';
import { type Markup, markup } from './markup.js';
import { latencyRows, reasonText, routeRows, shown, totalsOf, unlistedText, verdictOf } from './words.js';

const STYLE = markup`
:root { color-scheme: light dark; --line: #8885; --faint: #8881; --legacy: #e5484d30; --modern: #30a46c35; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; margin: 0; } h2 { font-size: 1.15rem; margin-top: 2rem; } h3 { font-size: 1rem; margin: 1rem 0 .4rem; }
code, pre { font: 13px/1.5 ui-monospace, monospace; }
pre { margin: .3rem 0; padding: .5rem; background: var(--faint); border-radius: 4px; white-space: pre-wrap; }
details { border: 1px solid var(--line); border-radius: 6px; padding: .5rem .9rem; margin: .5rem 0; }
details details { border: 0; padding: 0; } summary { cursor: pointer; }
table { border-collapse: collapse; margin: 1rem 0; overflow-wrap: break-word; }
th, td { text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid var(--line); }
.sides { display: grid; grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)); gap: .8rem; }
.legacy mark { background: var(--legacy); } .modern mark { background: var(--modern); } mark { color: inherit; }
.quiet { opacity: .75; } .command { user-select: all; } .wide { overflow-x: auto; }`;

function tableOf([head, ...rows]: string[][]): Markup | string {
  if (!head) return '';
  const body = rows.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`);
  return markup`<div class="wide"><table><tr>${head.map((cell) => markup`<th>${cell}</th>`)}</tr>\n${body}</table></div>`;
}

function column(example: Example, side: Side, moved: boolean): Markup {
  const others = example.context[side === 'legacy' ? 'modern' : 'legacy'].split('\n');
  const lines = example.context[side].split('\n').map((line, at) => {
    const shared = moved ? others[at] === line : others.includes(line);
    return shared ? markup`${line}\n` : markup`<mark>${line}</mark>\n`;
  });
  return markup`<div class="${side}">${side}: <code>${shown(example, side)}</code><pre>${lines}</pre></div>`;
}

function exampleOf(example: Example, { kind }: DifferenceGroup): Markup {
  return markup`<h3><code>${example.request}</code> <span class="quiet">at</span> <code>${example.path}</code></h3>
<div class="sides">${SIDES.map((side) => column(example, side, kind === 'order'))}</div>
<details><summary>Repeat it with curl</summary>${SIDES.map((side) => markup`<pre class="command">${example.curl[side]}</pre>`)}</details>`;
}

function groupOf(group: DifferenceGroup | NoiseGroup, open: boolean): Markup {
  const what = 'rule' in group ? markup`<code>${group.rule}</code>` : kindText(group);
  return markup`<details${open ? ' open' : ''}><summary><strong>${group.path}</strong> ${what}
<span class="quiet">· ${group.route} · ${counted(group.count, 'pair')}</span></summary>
${group.examples.map((example) => exampleOf(example, group))}</details>\n`;
}

/** One file with no script, which loads nothing. */
export function htmlReport(report: Report, title: string, stopped?: string): string {
  const { differences, noise, reasons, since } = report;
  const section = (heading: string, length: number, content: Markup | string): Markup | string =>
    length > 0 ? markup`<h2>${heading}</h2>\n${content}` : '';
  const reasonRows = reasons.map((reason) => [number(reason.count), reason.outcome, reasonText(reason)]);
  const headers = headerLinesOf(report).map((line) => markup`<li>${line}</li>`);
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><style>${STYLE}</style></head><body>
<p class="quiet">${title}${since === null ? '' : `, since ${new Date(since).toUTCString()}`}</p>
<h1>${verdictOf(report)}</h1>
<p>${totalsOf(report)}</p>${stopped ? markup`<p><strong>${stopped}</strong></p>` : ''}
${caveatsOf(report).map((line) => markup`<p>${line}</p>`)}
${section('Differences', differences.length, markup`${differences.map((group, at) => groupOf(group, at === 0))}`)}
${report.unlisted > 0 ? markup`<p>${unlistedText(report)}</p>` : ''}
${section('Noise', noise.length, markup`<p>${NOISE_NOTE}</p>${noise.map((group) => groupOf(group, false))}`)}
${section('Headers', headers.length, markup`<p>${HEADERS_NOTE}</p><ul>${headers}</ul>`)}
${section('Not compared', reasons.length, tableOf([['Requests', 'outcome', 'reason'], ...reasonRows]))}
${section('Routes', report.routes.length, tableOf(routeRows(report)))}
${tableOf(latencyRows(report))}
</body></html>
`.text;
}
