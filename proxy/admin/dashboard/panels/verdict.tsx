import type { JSX } from 'preact';
import type { Gate, Verdict } from '../../../ramp/types.js';
import type { MigrationStatus, Remaining } from '../../views.js';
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
  const blind = data.gates.find(({ name, state }) => name === 'mismatches' && state === 'off');
  const passes = blind?.detail ?? 'Every gate passes on the traffic since the dial last moved.';
  const text = data.state === 'safe' ? passes : '';
  const verdict = { ...VERDICTS[data.state], text };
  return data.state === 'safe' && status.toggles.percent === 100
    ? { ...verdict, headline: 'Healthy at 100%' }
    : verdict;
}

function Rollback({ status }: { status: MigrationStatus }): JSX.Element {
  const { name, toggles, keys, retired } = status;
  async function rollBack(): Promise<string> {
    const { done, warnings } = await send<Remaining>('POST', pathOf(name, 'rollback'));
    return [`The dial is at 0%, and ${done ? 'legacy owns every key' : 'keys are moving back'}.`, ...warnings].join(
      ' ',
    );
  }
  const text = 'The dial goes to 0%, a ramp stops, and every key moves back to legacy with its changes.';
  return (
    <Action
      look="danger"
      run={rollBack}
      question={{ title: `Roll back ${name}?`, text, yes: 'Roll back' }}
      disabled={retired || (toggles.percent === 0 && keys.modern === 0)}
    >
      Roll back to 0%
    </Action>
  );
}

function StillOnModern({ name }: { name: string }): JSX.Element | null {
  const { data } = useLive<Remaining>(pathOf(name, 'rollback'), 1000);
  if (!data || data.done) return null;
  return (
    <p class={`banner ${data.stuck ? 'bad' : 'wait'}`} role="status">
      The dial is at 0%, but modern still owns {counted(data.count, 'key')}, so keep it running.{' '}
      {data.reasons.join(' ')}
    </p>
  );
}

export function VerdictPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const live = useLive<Verdict>(pathOf(status.name, 'verdict'));
  const { tone, sign, headline, text } = headlineOf(status, live);
  const verdict = status.retired || live.error ? undefined : live.data;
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
                {verdict.gates.map(({ name, state }) => (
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
                {verdict.gates.map(({ name, detail }) => (
                  <div key={name}>
                    <dt>{name}</dt>
                    <dd>{detail}</dd>
                  </div>
                ))}
              </dl>
            </details>
          )}
        </div>
        <Rollback status={status} />
      </section>
      {status.toggles.percent === 0 && status.keys.modern > 0 && <StillOnModern name={status.name} />}
    </>
  );
}
