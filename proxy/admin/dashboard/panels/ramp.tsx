import type { JSX } from 'preact';
import type { RampState, RampStatus } from '../../../ramp/types.js';
import { describeRamp, isUnderWay } from '../../sentences.js';
import type { MigrationStatus } from '../../views.js';
import { span } from '../../words.js';
import { pathOf, send } from '../api.js';
import { Action, act } from '../parts/action.js';
import { Panel } from '../parts/panel.js';

const TONES: Record<RampState, string> = {
  running: 'active',
  holding: 'wait',
  done: 'good',
  'rolled-back': 'bad',
  stopped: 'plain',
};

function Steps({ ramp }: { ramp: RampStatus }): JSX.Element {
  const elapsed = isUnderWay(ramp) ? Math.min((Date.now() - ramp.stepStartedAt) / ramp.everyMs, 1) : 1;
  const sentence = describeRamp(ramp, Date.now());
  return (
    <>
      <ol class="steps">
        {ramp.steps.map((percent, index) => (
          <li
            key={percent}
            class={index === ramp.step ? TONES[ramp.state] : 'good'}
            aria-current={index === ramp.step ? 'step' : undefined}
          >
            {percent}%
            <progress
              aria-label={`Step to ${percent}%`}
              value={index === ramp.step ? elapsed : Number(index < ramp.step)}
            />
          </li>
        ))}
      </ol>
      <p class="sentence">{sentence}</p>
    </>
  );
}

function Start({ status }: { status: MigrationStatus }): JSX.Element {
  function submit(event: JSX.TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    const plan = {
      ...Object.fromEntries([...form].filter(([, value]) => String(value).trim())),
      lists: form.has('lists'),
    };
    act(() => send('POST', pathOf(status.name, 'ramp'), plan).then(() => 'The ramp has started.'));
  }
  return (
    <form onSubmit={submit}>
      <fieldset class="start" disabled={status.retired || !status.source.writable}>
        <label class="field">
          Steps, in %
          <input name="steps" placeholder={status.rampDefaults.steps.join(',')} />
        </label>
        <label class="field">
          Every
          <input name="every" placeholder={span(status.rampDefaults.everyMs)} />
        </label>
        <button type="submit">Start ramp</button>
        <label class="row muted">
          <input name="lists" type="checkbox" defaultChecked={status.rampDefaults.lists} /> Raise lists too
        </label>
      </fieldset>
    </form>
  );
}

export function RampPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const { name, ramp } = status;
  const stop = (): Promise<string> =>
    send('DELETE', pathOf(name, 'ramp')).then(() => 'The ramp is stopped; the dial stays.');
  return (
    <Panel title="Ramp" width="third" aside={ramp && <span class={`badge ${TONES[ramp.state]}`}>{ramp.state}</span>}>
      {ramp ? (
        <Steps ramp={ramp} />
      ) : (
        <p class="muted">
          A ramp raises the dial step by step while the verdict is safe, and turns it back to 0% on a breach.
        </p>
      )}
      <div class="foot">{isUnderWay(ramp) ? <Action run={stop}>Stop ramp</Action> : <Start status={status} />}</div>
    </Panel>
  );
}
