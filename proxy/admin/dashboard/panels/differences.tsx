import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { DifferenceGroup, NoiseGroup, Report } from '../../../shadow/types.js';
import type { MigrationStatus } from '../../views.js';
import { counted, number, share } from '../../words.js';
import { pathOf, send, useLive } from '../api.js';
import { Action } from '../parts/action.js';
import { Fold } from '../parts/fold.js';
import { Empty, Loaded, Panel } from '../parts/panel.js';
import { SideBySide } from '../parts/side-by-side.js';

const SHOWN_AT_FIRST = 8;

const idOf = ({ route, path, kind }: DifferenceGroup): string => JSON.stringify([route, path, kind]);

function Group({ group, open }: { group: DifferenceGroup | NoiseGroup; open?: boolean }): JSX.Element {
  const [turn, setTurn] = useState(0);
  const { examples } = group;
  const example = examples[turn % examples.length];
  const summary = (
    <>
      <code class="strong">{group.path}</code>
      <span class={`badge ${'rule' in group ? 'plain' : 'bad'}`}>{'rule' in group ? 'noise' : group.kind}</span>
      <span class="muted grow">{group.route}</span>
      <span>{counted(group.count, 'time')}</span>
    </>
  );
  return (
    <Fold summary={summary} open={open ?? false}>
      {'rule' in group && (
        <p>
          It varies on one side alone, so it counts as a match. To ignore it, put <code>{group.rule}</code> under{' '}
          <code>compare</code>.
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

function whyEmpty({ compared }: Report, shadow: number): string {
  if (compared > 0) return `No differences in ${counted(compared, 'compared read')}.`;
  if (shadow === 0) return 'Shadow is at 0%. Raise it to compare reads on both sides; clients never wait for it.';
  return 'No read has been compared yet.';
}

function Groups({ report, shadow }: { report: Report; shadow: number }): JSX.Element {
  const [all, setAll] = useState(false);
  const { differences, noise, reasons, failed, skipped } = report;
  const groups = [...differences, ...noise];
  const summary = (
    <span class="muted grow">
      Not compared: {number(skipped)} skipped, {number(failed)} with no answer
    </span>
  );
  return (
    <div>
      {differences.length === 0 && <Empty>{whyEmpty(report, shadow)}</Empty>}
      {groups.slice(0, all ? undefined : SHOWN_AT_FIRST).map((group) => (
        <Group key={`${'rule' in group}${idOf(group)}`} group={group} open={group === differences[0]} />
      ))}
      {groups.length > SHOWN_AT_FIRST && (
        <button type="button" class="quiet" onClick={() => setAll(!all)}>
          {all ? 'Show fewer' : `Show all ${groups.length}`}
        </button>
      )}
      {reasons.length > 0 && (
        <Fold summary={summary}>
          {reasons.map(({ outcome, reason, count }) => (
            <p key={outcome + reason}>
              {number(count)} {outcome}: {reason}
            </p>
          ))}
        </Fold>
      )}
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
  const aside = compared > 0 && (
    <>
      <span>
        <b>{share(matched, compared)}</b> <span class="muted">of {counted(compared, 'read')} match</span>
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
