import type { JSX } from 'preact';
import type { Verdict } from '../../ramp/types.js';
import type { HistoryEntry } from '../../toggles/types.js';
import type { MigrationStatus } from '../views.js';
import { pathOf, useLive } from './api.js';
import { BusiestPanel } from './panels/busiest.js';
import { ChartsPanel } from './panels/charts.js';
import { ConflictsPanel } from './panels/conflicts.js';
import { DeadPanel } from './panels/dead.js';
import { DifferencesPanel } from './panels/differences.js';
import { HistoryPanel } from './panels/history.js';
import { RampPanel } from './panels/ramp.js';
import { RestorePanel } from './panels/restore.js';
import { RoutesPanel } from './panels/routes.js';
import { SharePanel } from './panels/share.js';
import { SyncPanel } from './panels/sync.js';
import { TogglesPanel } from './panels/toggles.js';
import { VerdictPanel } from './panels/verdict.js';

export function MigrationPage({ status }: { status: MigrationStatus }): JSX.Element {
  const { name } = status;
  const history = useLive<{ items: HistoryEntry[] }>(pathOf(name, 'history'));
  const verdict = useLive<Verdict>(pathOf(name, 'verdict'));
  const routed = status.routeCount > 0;
  return (
    <>
      <VerdictPanel status={status} live={verdict} />
      {status.warnings.map((warning) => (
        <p key={warning} class="banner wait" role="status">
          {warning}
        </p>
      ))}
      <TogglesPanel status={status} />
      {routed && (
        <>
          <SharePanel status={status} />
          <RampPanel status={status} />
          <RoutesPanel live={verdict} />
          <ChartsPanel name={name} history={history.data?.items ?? []} />
        </>
      )}
      <SyncPanel status={status} />
      {status.conflicts > 0 && <ConflictsPanel status={status} />}
      {status.dead > 0 && <DeadPanel status={status} />}
      {routed && <DifferencesPanel status={status} />}
      {status.ledger && !status.retired && <RestorePanel name={name} />}
      <HistoryPanel history={history} />
      <BusiestPanel />
    </>
  );
}
