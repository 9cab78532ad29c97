import type { JSX } from 'preact';
import type { HistoryEntry } from '../../../toggles/types.js';
import { describeChange } from '../../sentences.js';
import type { Live } from '../api.js';
import { Loaded, Panel, Table } from '../parts/panel.js';
import { when } from '../time.js';

export function HistoryPanel({ history }: { history: Live<{ items: HistoryEntry[] }> }): JSX.Element {
  return (
    <Panel title="History" width="half">
      <Loaded live={history}>
        {({ items }) => (
          <Table label="Changes of the toggles" headings={['Time', 'Source', 'Change and reason']}>
            {items.map((entry) => (
              <tr key={entry.id}>
                <td>{when(entry.at)}</td>
                <td>{entry.source}</td>
                <td class="grow">
                  {describeChange(entry)} {entry.reason && <span class="muted">· {entry.reason}</span>}
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Loaded>
    </Panel>
  );
}
