import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ToggleValues } from '../../../toggles/types.js';
import { isUnderWay, onOff } from '../../sentences.js';
import type { MigrationStatus } from '../../views.js';
import { pathOf, send } from '../api.js';
import { act } from '../parts/action.js';
import { Panel } from '../parts/panel.js';

interface PercentProps {
  label: string;
  hint: string;
  value: number;
  onSet(value: number): void;
}

/** Nothing changes until Set, so a slip of the slider moves no traffic. */
function Percent({ label, hint, value, onSet }: PercentProps): JSX.Element {
  const [draft, setDraft] = useState<string | null>(null);
  useEffect(() => setDraft((typed) => (typed !== '' && Number(typed) === value ? null : typed)), [value]);
  const shown = draft ?? String(value);
  const edit = ({ currentTarget }: JSX.TargetedInputEvent<HTMLInputElement>): void =>
    setDraft(currentTarget.value === String(value) ? null : currentTarget.value);
  function submit(event: Event): void {
    event.preventDefault();
    if (draft !== null) onSet(Number(draft));
  }
  return (
    <form class="toggle" onSubmit={submit} onKeyDown={({ key }) => key === 'Escape' && setDraft(null)}>
      <p>
        <b>{label}</b> <span class="muted">{draft === null ? hint : `is still ${value}%`}</span>
      </p>
      <input
        type="range"
        style={{ '--value': `${shown || 0}%` }}
        aria-label={`${label} slider`}
        min={0}
        max={100}
        value={shown}
        onInput={edit}
      />
      <input type="number" aria-label={`${label} percent`} min={0} max={100} required value={shown} onInput={edit} />
      <button
        type="submit"
        class={draft === null ? '' : 'primary'}
        aria-label={`Set ${label.toLowerCase()}`}
        aria-disabled={draft === null}
      >
        Set
      </button>
    </form>
  );
}

export function TogglesPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const { name, toggles, source, retired, ledger, ramp, always } = status;
  const routed = status.routeCount > 0;
  const set = (change: Partial<ToggleValues>, done: string) => (): Promise<string> =>
    send('PATCH', pathOf(name), change).then(() => done);
  const syncOff = {
    title: 'Turn sync off?',
    text: 'Nothing is written to legacy, so a key that changes on modern cannot go back until sync is on again.',
    yes: 'Turn off',
  };
  const aside = source.kind === 'unleash' && (
    <span class={`badge ${source.healthy ? 'plain' : 'bad'}`}>Unleash server</span>
  );
  return (
    <Panel title="Toggles" width={routed ? 'third' : undefined} aside={aside}>
      {!source.writable && <p class="muted">Without unleash.adminToken, these can be changed only in Unleash.</p>}
      <fieldset disabled={retired || !source.writable}>
        {routed && (
          <>
            <Percent
              label="Dial"
              hint={isUnderWay(ramp) ? 'setting it stops the ramp' : '% of keys wanted on modern'}
              value={toggles.percent}
              onSet={(percent) => act(set({ percent }, `The dial is at ${percent}%.`))}
            />
            <Percent
              label="Shadow"
              hint="% of reads compared"
              value={toggles.shadow}
              onSet={(shadow) => act(set({ shadow }, `Shadow is at ${shadow}%.`))}
            />
            <Percent
              label="Lists"
              hint={
                isUnderWay(ramp) && ramp?.limits.lists
                  ? 'setting it stops the ramp'
                  : '% of reads with no key on modern'
              }
              value={toggles.lists}
              onSet={(lists) => act(set({ lists }, `Lists are at ${lists}%.`))}
            />
          </>
        )}
        <div class="row apart">
          <p>
            <b>Sync</b> <span class="muted">{ledger ? 'changes flow to the other side' : 'has no sync block'}</span>
          </p>
          <button
            type="button"
            role="switch"
            aria-label="Sync"
            aria-checked={toggles.sync && ledger}
            disabled={!ledger}
            onClick={() =>
              act(set({ sync: !toggles.sync }, `Sync is ${onOff(!toggles.sync)}.`), toggles.sync ? syncOff : undefined)
            }
          />
        </div>
      </fieldset>
      {always && (
        <p>
          <b>Always</b>{' '}
          <span class="muted">
            {always === 'suspended'
              ? 'rules are suspended until the next dial or ramp'
              : 'rules are in force, whatever the dial says'}
          </span>
        </p>
      )}
    </Panel>
  );
}
