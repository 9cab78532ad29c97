import type { JSX } from 'preact';
import type { Side } from '../../../../config/values.js';
import type { Conflict, KeyReport } from '../../../sync/types.js';
import { compareVersions } from '../../versions.js';
import type { Listed, MigrationStatus } from '../../views.js';
import { number } from '../../words.js';
import { pathOf, send, useLive } from '../api.js';
import { Action } from '../parts/action.js';
import { Fold } from '../parts/fold.js';
import { Loaded, Panel, Table } from '../parts/panel.js';
import { when } from '../time.js';

const SIDES = ['legacy', 'modern'] as const;

function Keep({ name, conflict, side }: { name: string; conflict: Conflict; side: Side }): JSX.Element {
  const { key, fields } = conflict;
  async function resolve(): Promise<string> {
    const { state, why } = await send<KeyReport>('POST', pathOf(name, 'resolve'), { key, keep: side });
    if (state === 'conflict') throw new Error(`${key} is still in conflict. ${why}`);
    return `Kept ${side}'s version of ${key}.`;
  }
  const text =
    conflict[side] === null
      ? `There is no such entity on ${side}, so it is deleted from the other side too.`
      : `This overwrites ${fields.join(', ') || 'the entity'} on the other side.`;
  return (
    <Action run={resolve} question={{ title: `Keep ${side}'s version of ${key}?`, text, yes: 'Resolve' }}>
      Keep {side}
    </Action>
  );
}

function Versions({ name, conflict }: { name: string; conflict: Conflict }): JSX.Element {
  const rows = compareVersions(conflict)
    .map((row) => (conflict.unmapped?.includes(row.path) ? { ...row, modern: 'not mapped', differs: false } : row))
    .sort((a, b) => Number(b.differs) - Number(a.differs));
  return (
    <>
      <Table label={`Both versions of ${conflict.key}`} headings={['Field', 'Legacy', 'Modern']}>
        {rows.map((row) => (
          <tr key={row.path} class="versions">
            <th scope="row">{row.path}</th>
            {SIDES.map((side) => (
              <td key={side}>{row.differs ? <mark>{row[side] ?? 'absent'}</mark> : row[side]}</td>
            ))}
          </tr>
        ))}
      </Table>
      <div class="row">
        {SIDES.map((side) => (
          <Keep key={side} name={name} conflict={conflict} side={side} />
        ))}
        <span class="muted">
          In conflict since {when(conflict.since)}; {conflict.owner} goes on serving it.
        </span>
      </div>
    </>
  );
}

export function ConflictsPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const live = useLive<Listed<Conflict>>(pathOf(status.name, 'conflicts?limit=10'));
  const aside = live.data?.next && (
    <span class="muted">
      The first {live.data.items.length} of {number(status.conflicts)}
    </span>
  );
  const summaryOf = ({ key, kind, why }: Conflict): JSX.Element => (
    <>
      <code class="strong">{key}</code>
      <span class="badge bad">{kind}</span>
      <span class="muted grow">{why}</span>
    </>
  );
  return (
    <Panel title="Conflicts" aside={aside}>
      <div>
        <Loaded live={live}>
          {({ items }) =>
            items.map((conflict, index) => (
              <Fold key={conflict.key} summary={summaryOf(conflict)} open={index === 0}>
                <Versions name={status.name} conflict={conflict} />
              </Fold>
            ))
          }
        </Loaded>
      </div>
    </Panel>
  );
}
