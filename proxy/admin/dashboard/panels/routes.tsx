import type { JSX } from 'preact';
import type { RouteReport, RouteSideReport, Verdict } from '../../../ramp/types.js';
import { describeComparisons, describeStatuses } from '../../sentences.js';
import { number, span } from '../../words.js';
import type { Live } from '../api.js';
import { Empty, Loaded, Panel, Table } from '../parts/panel.js';

const STATES: Record<RouteReport['state'], { tone: string; word: string }> = {
  pass: { tone: 'good', word: 'passes' },
  wait: { tone: 'wait', word: 'waits' },
  breach: { tone: 'bad', word: 'breached' },
  untried: { tone: 'active', word: 'untried' },
  pinned: { tone: 'plain', word: 'stays on legacy' },
};

function SideCell({ report }: { report: RouteSideReport }): JSX.Element {
  const { requests, p95 } = report;
  return (
    <td>
      {number(requests)}
      {requests > 0 && (
        <span class="muted">
          {' '}
          · {describeStatuses(report)}
          {p95 !== null && ` · p95 ${span(p95)}`}
        </span>
      )}
    </td>
  );
}

function Routes({ routes }: Verdict): JSX.Element {
  if (routes.length === 0) return <Empty>No route has had traffic in the last day.</Empty>;
  return (
    <Table label="Figures by route" headings={['Route', 'State', 'Legacy', 'Modern', 'Differing']}>
      {routes.map((report) => (
        <tr key={report.route}>
          <td class="grow route">
            <code>{report.route}</code>
            {report.reasons.map((reason) => (
              <p key={reason} class="muted">
                {reason}
              </p>
            ))}
          </td>
          <td>
            <span class={`badge ${STATES[report.state].tone}`}>{STATES[report.state].word}</span>
          </td>
          <SideCell report={report.legacy} />
          <SideCell report={report.modern} />
          <td>{describeComparisons(report)}</td>
        </tr>
      ))}
    </Table>
  );
}

export function RoutesPanel({ live }: { live: Live<Verdict> }): JSX.Element {
  return (
    <Panel title="Routes" aside={<span class="muted">Requests since the dial last moved</span>}>
      <Loaded live={live}>{(verdict) => <Routes {...verdict} />}</Loaded>
    </Panel>
  );
}
