import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import {
  caveatsOf,
  evidenceIn,
  HEADERS_NOTE,
  headerLinesOf,
  NOISE_NOTE,
  statusText,
} from '../../../shadow/report/sentences.js';
import type { DifferenceGroup, NoiseGroup, Report } from '../../../shadow/types.js';
import type { MigrationStatus } from '../../views.js';
import { counted, number, share } from '../../words.js';
import { pathOf, send, useLive } from '../api.js';
import { Action } from '../parts/action.js';
import { Fold } from '../parts/fold.js';
import { Empty, Loaded, Panel } from '../parts/panel.js';
import { SideBySide } from '../parts/side-by-side.js';

const SHOWN_AT_FIRST = 8;

const idOf = ({ route, path, kind, rehearsal }: DifferenceGroup): string =>
  JSON.stringify([route, path, kind, rehearsal]);

function Group({ group, open }: { group: DifferenceGroup | NoiseGroup; open?: boolean }): JSX.Element {
  const [turn, setTurn] = useState(0);
  const { examples } = group;
  const example = examples[turn % examples.length];
  const summary = (
    <>
      <code class="strong">{group.path}</code>
      <span class={`badge ${'rule' in group ? 'plain' : 'bad'}`}>
        {'rule' in group ? 'noise' : example?.unknown === 'not mapped' ? example.unknown : group.kind}
      </span>
      {group.rehearsal && (
        <span class="badge plain">{group.rehearsal === 'state' ? 'stored state' : 'rehearsed answer'}</span>
      )}
      <span class="muted grow">{group.route}</span>
      <span>{counted(group.count, 'time')}</span>
    </>
  );
  return (
    <Fold summary={summary} open={open ?? false}>
      {'rule' in group && (
        <p>
          {NOISE_NOTE} <code>{group.rule}</code>
        </p>
      )}
      {example && <SideBySide example={example} />}
      {examples.length > 1 && (
        <button type="button" onClick={() => setTurn(turn + 1)}>
          Next example ({(turn % examples.length) + 1} of {examples.length})
        </button>
      )}
    </Fold>
  );
}

/** Reads alone are called so. */
const countedPairs = ({ rehearsed }: Report, count: number, before = ''): string =>
  counted(count, before + (rehearsed > 0 ? 'request' : 'read'));

function Lines({ title, lines }: { title: string; lines: string[] }): JSX.Element | null {
  if (lines.length === 0) return null;
  return (
    <Fold summary={<span class="muted grow">{title}</span>}>
      {lines.map((line) => (
        <p key={line}>{line}</p>
      ))}
    </Fold>
  );
}

function whyEmpty(report: Report, shadow: number): string {
  if (evidenceIn(report) > 0) return `No differences in ${countedPairs(report, evidenceIn(report), 'compared ')}.`;
  if (report.compared > 0) return 'Nothing is proved yet.';
  if (shadow === 0) return 'Shadow is at 0%. Raise it to compare reads on both sides; clients never wait for it.';
  return 'No read has been compared yet.';
}

function Groups({ report, shadow }: { report: Report; shadow: number }): JSX.Element {
  const [all, setAll] = useState(false);
  const { differences, noise, reasons, failed, skipped } = report;
  const groups = [...differences, ...noise];
  const headers = headerLinesOf(report);
  const statuses = report.routes.flatMap((route) => (route.compared > 0 ? `${route.route}: ${statusText(route)}` : []));
  return (
    <div>
      {differences.length === 0 && <Empty>{whyEmpty(report, shadow)}</Empty>}
      {caveatsOf(report).map((line) => (
        <p key={line} class="muted">
          {line}
        </p>
      ))}
      {groups.slice(0, all ? undefined : SHOWN_AT_FIRST).map((group) => (
        <Group key={`${'rule' in group}${idOf(group)}`} group={group} open={group === differences[0]} />
      ))}
      {groups.length > SHOWN_AT_FIRST && (
        <button type="button" class="quiet" onClick={() => setAll(!all)}>
          {all ? 'Show fewer' : `Show all ${groups.length}`}
        </button>
      )}
      <Lines
        title={`Headers that differ: ${number(headers.length)}`}
        lines={headers.length > 0 ? [HEADERS_NOTE, ...headers] : []}
      />
      <Lines title="Statuses by route" lines={statuses} />
      <Lines
        title={`Not compared: ${number(skipped)} skipped, ${number(failed)} with no answer`}
        lines={reasons.map(({ outcome, reason, count }) => `${number(count)} ${outcome}: ${reason}`)}
      />
    </div>
  );
}

export function DifferencesPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const path = pathOf(status.name, 'report');
  const live = useLive<Report>(path, 3000);
  const { compared = 0, matched = 0 } = live.data ?? {};
  const question = {
    title: 'Reset the report?',
    text: 'Its counts and examples are forgotten, as after a deploy.',
    yes: 'Reset',
  };
  const aside = live.data && compared > 0 && (
    <>
      <span>
        <b>{share(matched, compared)}</b> <span class="muted">of {countedPairs(live.data, compared)} match</span>
      </span>
      <Action question={question} run={() => send('DELETE', path).then(() => 'The report is reset.')}>
        Reset report
      </Action>
    </>
  );
  return (
    <Panel title="Differences" aside={aside}>
      <Loaded live={live}>{(report) => <Groups report={report} shadow={status.toggles.shadow} />}</Loaded>
    </Panel>
  );
}
