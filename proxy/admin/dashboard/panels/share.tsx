import type { JSX } from 'preact';
import type { Series } from '../../../observe/types.js';
import type { MigrationStatus } from '../../views.js';
import { number, share } from '../../words.js';
import { pathOf, useLive } from '../api.js';
import { Panel } from '../parts/panel.js';

function Bar({ label, hint, part, whole }: { label: string; hint: string; part: number; whole: number }): JSX.Element {
  return (
    <div class="share">
      <p>
        <b>{label}</b> <span class="muted">{hint}</span>
      </p>
      <strong>{share(part, whole)}</strong>
      <progress aria-label={label} value={part} max={whole || 1} />
    </div>
  );
}

export function SharePanel({ status }: { status: MigrationStatus }): JSX.Element {
  const { name, toggles, keys, ledger } = status;
  const actual = useLive<Series>(pathOf(name, 'series')).data?.actualShare ?? null;
  const known = keys.legacy + keys.modern;
  return (
    <Panel title="Share on modern" width="third">
      <Bar label="Wanted" hint="by the dial" part={toggles.percent} whole={100} />
      <Bar
        label="Actual"
        hint={actual === null ? 'no requests in the last minute' : 'requests in the last minute'}
        part={actual ?? 0}
        whole={actual === null ? 0 : 100}
      />
      {ledger && (
        <Bar
          label="Owned"
          hint={`${number(keys.modern)} of ${number(known)} known keys`}
          part={keys.modern}
          whole={known}
        />
      )}
    </Panel>
  );
}
