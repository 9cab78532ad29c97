import type { JSX } from 'preact';
import type { SideCaptureStatus } from '../../../sync/capture/types.js';
import type { JobKind } from '../../../sync/types.js';
import { describeCapture, describeJob } from '../../sentences.js';
import type { MigrationStatus } from '../../views.js';
import { number, span } from '../../words.js';
import { pathOf, send } from '../api.js';
import { Action } from '../parts/action.js';
import { Empty, Panel } from '../parts/panel.js';

const JOBS: Record<JobKind, { title: string; purpose: string }> = {
  backfill: { title: 'Backfill', purpose: 'Not run yet. It copies everything that exists.' },
  reconcile: { title: 'Reconcile', purpose: 'Not run yet. It reads both sides and changes nothing.' },
};

function Count(props: { label: string; value: number; hint: string; tone?: string }): JSX.Element {
  return (
    <div class={`count ${props.value > 0 ? (props.tone ?? '') : ''}`}>
      <dt>{props.label}</dt>
      <dd>
        <strong>{number(props.value)}</strong> <span class="muted">{props.hint}</span>
      </dd>
    </div>
  );
}

function JobRow({ status, kind }: { status: MigrationStatus; kind: JobKind }): JSX.Element {
  const job = status[kind];
  const { title, purpose } = JOBS[kind];
  const running = job?.state === 'running';
  const resumes = kind === 'backfill' && (job?.state === 'stopped' || job?.state === 'failed');
  const verb = running ? 'Stop' : resumes ? 'Resume' : job ? 'Rerun' : 'Start';
  // The last run's rate limit holds, so that a click cannot flood the monolith.
  const options = running ? undefined : { rate: job?.options.rate, prefer: resumes ? job.options.prefer : undefined };
  const run = (): Promise<string> =>
    send(running ? 'DELETE' : 'POST', pathOf(status.name, kind), options).then(
      () => `The ${kind} ${running ? 'is stopped' : 'has started'}.`,
    );
  const fraction = job?.state === 'done' ? 1 : job?.total ? job.done / job.total : 0;
  return (
    <div class={`job ${job?.state === 'failed' || job?.problems?.length ? 'bad' : 'active'}`}>
      <p>
        <b>{title}</b> <span class="muted">{job ? describeJob(job) : purpose}</span>
      </p>
      <Action run={run} label={`${verb} ${kind}`} disabled={status.retired && !running}>
        {verb}
      </Action>
      {running && job.total === null ? (
        <progress key="open" aria-label={title} />
      ) : (
        <progress aria-label={title} value={fraction} />
      )}
    </div>
  );
}

function captureTone({ capture }: MigrationStatus, { installed, behind }: SideCaptureStatus): string {
  if (!installed) return 'plain';
  return capture?.faults.length ? 'bad' : behind ? 'wait' : 'good';
}

export function SyncPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const { ledger, backlog, backlogAgeMs, dead, conflicts, held } = status;
  const resume = (): Promise<string> =>
    send('POST', pathOf(status.name, 'resume')).then(() => 'Unexplained changes on modern reach legacy again.');
  const question = {
    title: 'Let unexplained changes reach legacy again?',
    text: 'First make sure that modern holds the right data, and that its address is right.',
    yes: 'Resume',
  };
  const aside = status.unexplainedStopped && (
    <>
      <span class="badge bad">unexplained changes are stopped</span>
      <Action run={resume} question={question} label="Resume unexplained changes">
        Resume
      </Action>
    </>
  );
  return (
    <Panel title="Sync" aside={aside}>
      {ledger ? (
        <div class="sync">
          <dl class="counts">
            <Count
              label="Backlog"
              value={backlog}
              hint={backlog > 0 ? `oldest ${span(backlogAgeMs)}` : 'keys behind'}
            />
            <Count label="Dead keys" value={dead} hint="copy keeps failing" tone="bad" />
            <Count label="Conflicts" value={conflicts} hint="need a choice" tone="bad" />
            <Count label="Held" value={held} hint="on modern alone" tone="wait" />
          </dl>
          <div>
            <JobRow status={status} kind="backfill" />
            <JobRow status={status} kind="reconcile" />
            {status.capture?.sides.map((side) => (
              <p key={side.side} class="job">
                <span>
                  <span class={`dot ${captureTone(status, side)}`} /> <b>Capture on {side.side}</b>{' '}
                  <span class="muted">{describeCapture(side)}</span>
                </span>
              </p>
            ))}
          </div>
        </div>
      ) : (
        <Empty>This migration has no sync block, so nothing is copied: both sides must share their data.</Empty>
      )}
    </Panel>
  );
}
