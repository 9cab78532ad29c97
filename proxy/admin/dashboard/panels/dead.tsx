import type { JSX } from 'preact';
import type { KeyReport } from '../../../sync/types.js';
import type { Listed, MigrationStatus } from '../../views.js';
import { counted, number } from '../../words.js';
import { pathOf, send, useLive } from '../api.js';
import { Action } from '../parts/action.js';
import { Loaded, Panel, Table } from '../parts/panel.js';

export function DeadPanel({ status }: { status: MigrationStatus }): JSX.Element {
  const live = useLive<Listed<KeyReport>>(pathOf(status.name, 'dead?limit=50'));
  const retry = (key?: string) => async (): Promise<string> => {
    const { retried } = await send<{ retried: number }>('POST', pathOf(status.name, 'retry'), { key });
    return `The relay is trying ${counted(retried, 'key')} again.`;
  };
  const forget = (key: string) => (): Promise<string> =>
    send('POST', pathOf(status.name, 'forget'), { key }).then(() => `${key} is forgotten.`);
  const forgetting =
    'The key is dropped from the ledger, and neither side is written. This is refused if modern holds anything that legacy lacks.';
  const aside = (
    <>
      {live.data?.next && (
        <span class="muted">
          The first {live.data.items.length} of {number(status.dead)}
        </span>
      )}
      <Action run={retry()}>Retry all</Action>
    </>
  );
  return (
    <Panel title="Dead keys" aside={aside}>
      <Loaded live={live}>
        {({ items }) => (
          <Table label="Keys whose copy keeps failing" headings={['Key', 'Last error', 'Action']}>
            {items.map(({ key, owner, attempts, why }) => (
              <tr key={key}>
                <td>
                  <code>{key}</code>
                </td>
                <td class="grow">
                  {why}{' '}
                  <span class="muted">
                    · {counted(attempts, 'try', 'tries')}; {owner} serves it
                  </span>
                </td>
                <td>
                  <Action run={retry(key)} label={`Retry ${key}`}>
                    Retry
                  </Action>
                  <Action
                    run={forget(key)}
                    label={`Forget ${key}`}
                    question={{ title: `Forget ${key}?`, text: forgetting, yes: 'Forget' }}
                  >
                    Forget
                  </Action>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Loaded>
    </Panel>
  );
}
