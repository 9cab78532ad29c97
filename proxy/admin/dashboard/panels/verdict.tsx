import type { JSX } from 'preact';
import type { Gate, Verdict } from '../../../ramp/types.js';
import type { Remaining } from '../../api/ending.js';
import type { MigrationStatus } from '../../views.js';
import { counted } from '../../words.js';
import { type Live, pathOf, send, useLive } from '../api.js';
import { Action } from '../parts/action.js';

const VERDICTS = {
  safe: { tone: 'good', sign: '✓', headline: 'Safe to go further' },
  wait: { tone: 'wait', sign: '…', headline: 'Too early to tell' },
  unsafe: { tone: 'bad', sign: '✕', headline: 'Not safe to go further' },
};

const GATES: Record<Gate['state'], { tone: string; sign: string; word: string }> = {
  pass: { tone: 'good', sign: '✓', word: 'passes' },
  wait: { tone: 'wait', sign: '…', word: 'waits' },
  breach: { tone: 'bad', sign: '✕', word: 'is breached' },
  off: { tone: 'plain', sign: '–', word: 'is off' },
};

/** A verdict that cannot be read again is withdrawn, since an old "safe" would mislead. */
function headlineOf(status: MigrationStatus, { data, error }: Live<Verdict>): typeof VERDICTS.safe & { text: string } {
  if (status.retired) {
    const text = `Modern serves everything. To go back, run "strangler retire ${status.name} --undo".`;
    return { tone: 'good', sign: '✓', headline: 'Retired', text };
  }
  if (error || !data) return { tone: 'plain', sign: '?', headline: 'No verdict', text: error ?? 'Loading…' };
  if (status.routeCount === 0) {
    const headline = data.state === 'safe' ? 'Copying is healthy' : 'Copying needs attention';
    return { ...VERDICTS[data.state], headline, text: 'This migration has no routes: it only keeps modern supplied.' };
  }
  const blind = data.gates.find(({ name, state }) => name === 'mismatches' && state === 'off');
  const passes = blind?.detail ?? 'No gate objects to the traffic since the dial last moved.';
  const text = data.state === 'safe' ? passes : '';
  const verdict = { ...VERDICTS[data.state], text };
  return data.state === 'safe' && status.toggles.percent === 100
    ? { ...verdict, headline: 'Healthy at 100%' }
    : verdict;
}

function Rollback({ status }: { status: MigrationStatus }): JSX.Element {
  const { name, toggles, keys, retired, always } = status;
  async function rollBack(): Promise<string> {
    const { done, count, warnings } = await send<Remaining>('POST', pathOf(name, 'rollback'));
    const rest = done
      ? 'legacy owns every key'
      : count > 0
        ? 'keys are moving back'
        : 'the rollback is not complete yet';
    return [`The dial is at 0%, and ${rest}.`, ...warnings].join(' ');
  }
  const text =
    'The dial and lists go to 0%, a ramp stops, and every key moves back to legacy with its changes.' +
    (always ? ' The always rules are suspended.' : '');
  return (
    <Action
      look="danger"
      run={rollBack}
      question={{ title: `Roll back ${name}?`, text, yes: 'Roll back' }}
      disabled={retired || (toggles.percent + toggles.lists + keys.modern === 0 && always !== 'in force')}
    >
      Roll back to 0%
    </Action>
  );
}

function RollbackLeft({ name }: { name: string }): JSX.Element | null {
  const { data } = useLive<Remaining>(pathOf(name, 'rollback'), 1000);
  if (!data || data.done || !(data.count > 0 || data.checking || data.stuck)) return null;
  const { count, checking, stuck, reasons } = data;
  const left =
    count > 0
      ? `modern still owns ${counted(count, 'key')}`
      : checking
        ? `the sides are still being checked (${counted(checking.done, 'key')} so far)`
        : 'the rollback is not complete';
  return (
    <p class={`banner ${stuck ? 'bad' : 'wait'}`} role="status">
      The dial is at 0%, but {left}, so keep modern running. {reasons.join(' ')}
    </p>
  );
}

export function VerdictPanel({ status, live }: { status: MigrationStatus; live: Live<Verdict> }): JSX.Element {
  const { tone, sign, headline, text } = headlineOf(status, live);
  const verdict = status.retired || live.error ? undefined : live.data;
  const routed = status.routeCount > 0;
  const gates = verdict?.gates.filter(({ state }) => routed || state !== 'off') ?? [];
  return (
    <>
      <section class={`panel verdict ${tone}`} aria-label="Verdict">
        <span class="sign" aria-hidden="true">
          {sign}
        </span>
        <div>
          <h2 aria-live="polite">{headline}</h2>
          {text && <p>{text}</p>}
          <ul class="reasons">
            {verdict?.reasons.map((reason) => (
              <li key={reason}>{reason}</li>
            ))}
          </ul>
          {verdict && (
            <details>
              <summary>
                {gates.map(({ name, state }) => (
                  <span
                    key={name}
                    class={`badge ${GATES[state].tone}`}
                    role="img"
                    aria-label={`${name} ${GATES[state].word}`}
                  >
                    {GATES[state].sign} {name}
                  </span>
                ))}
                <span class="link">Figures</span>
              </summary>
              <dl>
                {gates.map(({ name, detail }) => (
                  <div key={name}>
                    <dt>{name}</dt>
                    <dd>{detail}</dd>
                  </div>
                ))}
              </dl>
            </details>
          )}
          {verdict && verdict.unseen.length > 0 && (
            <div class="unseen">
              <h3>Not seen</h3>
              <ul>
                {verdict.unseen.map((sentence) => (
                  <li key={sentence}>{sentence}</li>
                ))}
              </ul>
            </div>
          )}
        </div>
        {(routed || status.keys.modern > 0) && <Rollback status={status} />}
      </section>
      {status.ledger &&
        !status.retired &&
        status.toggles.percent + status.toggles.lists === 0 &&
        status.always !== 'in force' && <RollbackLeft name={status.name} />}
    </>
  );
}
